"""The documented commands as processes, on a loop with a short cycle."""

import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.gateway.settings import PROTOCOLS
from tests.gateway.peers import HOST, wait_until
from tests.servers import free_port


@pytest.fixture
def start(stack, tmp_path):
    # A shell's background job ignores SIGINT, and so would the commands that it starts.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    stack.callback(signal.signal, signal.SIGINT, before)

    def start_command(*arguments):
        command = [sys.executable, "-m", "agc_service", *map(str, arguments)]
        process = subprocess.Popen(
            command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    return start_command


@pytest.mark.soak
def test_a_load_step_is_brought_back_through_a_gateway_that_is_killed(
    service, start, stack, tmp_path
):
    (tmp_path / "load.csv").write_text("t_s,load_change_mw\n0,0\n1,20\n600,20\n")
    with ThreadPoolExecutor() as pool:  # both at once, as most of the time is spent waiting
        list(pool.map(lambda protocol: bring_back(service, start, stack, protocol), PROTOCOLS))


def bring_back(service, start, stack, protocol):
    network = SAMPLE_GRIDS / "ieee39.json"
    units = service.put_grid(protocol, network).units
    stack.callback(service.delete_grid, protocol, force=True)
    ramps = {unit.id: {"ramp_mw_per_min": 30} for unit in units}
    service.post_event(protocol, units=ramps, control={"cycle_s": 1, "filter_s": 2})
    options = ["--serve", protocol, "--port", 0, "--url", service.url, "--grid", protocol]
    options += ["--load", "load.csv", "--load-noise-pct", 0, "--out", protocol]
    plant = start("simulate", network, *options)
    assert any("gateway run" in line for line in plant.stderr)

    def steered():
        return [cycle for cycle in service.list_cycles(protocol) if cycle.state == "on"]

    first = start("gateway", "run", f"{protocol}/gateway.toml")
    wait_until(lambda: len(steered()) >= 5, timeout_s=120, every_s=0.5)
    port = free_port()
    second = start("gateway", "run", f"{protocol}/gateway.toml", "--metrics-port", port)
    assert json.loads(second.stderr.readline())["outcome"] == "standby"
    first.kill()
    wait_until(lambda: steered()[-1].ace_mw > -5, timeout_s=180, every_s=0.5)

    assert min(cycle.ace_mw for cycle in steered()) < -15
    metrics = httpx.get(f"http://{HOST}:{port}/metrics", trust_env=False).text
    assert 'agc_gateway_link_up{link="plant"} 1.0' in metrics
    plant.send_signal(signal.SIGINT)
    second.terminate()
    assert (plant.wait(60), second.wait(60)) == (0, 0)
