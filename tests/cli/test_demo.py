import re
import socket
import subprocess
import sys

import httpx
import pytest

from agc_service import Client


@pytest.fixture
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        yield holder.getsockname()[1]


@pytest.mark.soak
def test_the_demo_serves_the_dashboard_with_a_live_loop_until_stopped(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = [sys.executable, "-m", "agc_service", "demo", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(line for line in demo.stdout if line.startswith("Dashboard")).split()[1]
            assert "<html" in httpx.get(url, trust_env=False, timeout=60).text
            with Client(url) as agc:
                first, *_ = agc.list_cycles("ieee39")
                next(line for line in demo.stdout if " Hz  ACE " in line)
                *_, latest = agc.list_cycles("ieee39")
            assert 0 < first.uncovered_mw < first.total_mis_mw
            assert latest.id > first.id
            assert sum(latest.p_mw.values()) > sum(first.p_mw.values())
        finally:
            demo.terminate()
    assert demo.returncode == 0
    assert not list(tmp_path.iterdir())


def test_once_prints_the_dispatch_and_avoids_the_usual_port_if_busy(run, busy_port, monkeypatch):
    monkeypatch.setattr("agc_service.cli.demo._USUAL_PORT", busy_port)
    code, out, _ = run("demo", "--once")
    assert code == 0
    assert f"Port {busy_port} is in use" in out
    changes_mw = re.findall(r"auto +[\d.]+ +[\d.]+ +([+-][\d.]+)", out)
    assert len(changes_mw) == 10
    assert sum(map(float, changes_mw)) == pytest.approx(180, abs=0.05)


def test_a_busy_port_that_was_asked_for_is_an_error(run, busy_port):
    code, out, err = run("demo", "--port", busy_port)
    assert (code, out) == (1, "")
    assert re.fullmatch(rf"Error: Cannot listen on port {busy_port}: .* --port.*\n", err)
