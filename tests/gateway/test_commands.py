"""The documented commands as processes, on a loop with a short cycle."""

import json
import signal
import subprocess
import sys

import httpx
import pytest

from agc_service.config.resources import SAMPLE_GRIDS
from tests.gateway.peers import HOST, free_port, wait_until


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
@pytest.mark.parametrize("protocol", ["modbus", "iec104"])
def test_a_load_step_is_brought_back_through_a_gateway_that_is_killed(
    service, start, stack, tmp_path, protocol
):
    network = SAMPLE_GRIDS / "ieee39.json"
    units = service.put_grid(protocol, network).units
    stack.callback(service.delete_grid, protocol, force=True)
    ramps = {unit.id: {"ramp_mw_per_min": 30} for unit in units}
    service.post_event(protocol, units=ramps, control={"cycle_s": 1, "filter_s": 2})
    (tmp_path / "load.csv").write_text("t_s,load_change_mw\n0,0\n1,20\n600,20\n")
    options = ["--serve", protocol, "--port", 0, "--url", service.url, "--grid", protocol]
    plant = start("simulate", network, *options, "--load", "load.csv", "--load-noise-pct", 0)
    assert any("gateway run" in line for line in plant.stderr)

    def steered():
        return [cycle for cycle in service.list_cycles(protocol) if cycle.state == "on"]

    first = start("gateway", "run", "simulation/gateway.toml")
    wait_until(lambda: len(steered()) >= 5, timeout_s=120)
    port = free_port()
    second = start("gateway", "run", "simulation/gateway.toml", "--metrics-port", port)
    assert json.loads(second.stderr.readline())["outcome"] == "standby"
    first.kill()
    wait_until(lambda: service.get_control(protocol).ace_mw > -5, timeout_s=180)

    assert min(cycle.ace_mw for cycle in steered()) < -15
    metrics = httpx.get(f"http://{HOST}:{port}/metrics", trust_env=False).text
    assert 'agc_gateway_link_up{link="plant"} 1.0' in metrics
    plant.send_signal(signal.SIGINT)
    second.terminate()
    assert (plant.wait(60), second.wait(60)) == (0, 0)
