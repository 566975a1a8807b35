"""The dashboard through an accelerated day of cycles on 1,000 units: its memory and its traffic.

    python -m benchmarks.dashboard_day

The page polls once for every five minutes of cycles, and each poll is set against one poll of the
setpoints. In real time it has 300 polls for the same news, so its traffic is then lower still.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rich.console import Console

from benchmarks import targets
from tests.dashboard.chromium import running_chromium
from tests.dashboard.fleets import after, many_units
from tests.dashboard.screen import Screen
from tests.servers import forked_server

UNITS = 1_000
CYCLE_S = 4
POLL_EVERY_S = 300
HOURS = 24
CONTROL = {
    "state": "on",
    "mode": "tie_line_bias",
    "bias_mw_per_0_1hz": -600,
    "scheduled_frequency_hz": 60,
    "not_following_after_s": 86_400,  # the measurements are a batch of samples late
}
# The page's own timer would add polls that bring no news, and so flatter it.
_WITHOUT_POLL_TIMER = """const wait = window.setTimeout;
window.setTimeout = (job, ms) => wait(job, ms >= 1000 ? 3.6e6 : ms);"""


@dataclass
class Day:
    page_bytes: int = 0
    setpoints_bytes: int = 0
    heap_bytes: list[float] = field(default_factory=list)  # after each hour
    nodes: list[float] = field(default_factory=list)


def _samples(first_s: int, p_mw: dict[str, float]) -> Iterator[dict[str, Any]]:
    measured_mw = {unit: round(mw, 3) for unit, mw in p_mw.items()}
    for t_s in range(first_s, first_s + POLL_EVERY_S, CYCLE_S):
        swing = float(np.sin(t_s / 47) + np.sin(t_s / 191))
        yield {
            "at": after(t_s),
            "frequency_hz": 60 + 0.004 * swing,
            "interchange_mw": 20 * swing,
            "measured_p_mw": measured_mw,
        }


def _event(t_s: int) -> dict[str, Any] | None:
    """A mismatch every ten minutes, and every other hour a trip that lasts for one."""
    if t_s % 3600 == 0:
        return {"restore" if t_s // 3600 % 2 else "trip": [f"gen:{t_s // 7200}"]}
    return {"p_mis_mw": 50 if t_s % 1200 else -50} if t_s % 600 == 0 else None


def run_day(screen: Screen) -> Day:
    day, page = Day(), screen.page
    screen.put_grid(many_units(UNITS))
    screen.post(control=CONTROL)
    devtools = page.context.new_cdp_session(page)
    # Without buffers for the bodies, which would count as the page's own memory.
    devtools.send("Network.enable", {"maxTotalBufferSize": 0, "maxResourceBufferSize": 0})
    devtools.send("Performance.enable")

    def count(finished: dict[str, Any]) -> None:
        day.page_bytes += finished["encodedDataLength"]

    devtools.on("Network.loadingFinished", count)
    page.add_init_script(_WITHOUT_POLL_TIMER)
    screen.open()
    path = f"/grids/{screen.grid}"
    p_mw: dict[str, float] = {}
    for first_s in range(0, HOURS * 3600, POLL_EVERY_S):
        if event := _event(first_s):
            screen.post(at=after(first_s), horizon_s=60, **event)
        answer = screen.api.post(f"{path}/telemetry", json=list(_samples(first_s, p_mw)))
        p_mw = answer.raise_for_status().json()[-1]["p_mw"]
        screen.catch_up()
        screen.requests.clear()
        day.setpoints_bytes += len(screen.api.get(f"{path}/setpoints").content)
        if (first_s + POLL_EVERY_S) % 3600 == 0:
            devtools.send("HeapProfiler.collectGarbage")
            listed = devtools.send("Performance.getMetrics")["metrics"]
            metrics = {metric["name"]: metric["value"] for metric in listed}
            day.heap_bytes.append(metrics["JSHeapUsedSize"])
            day.nodes.append(metrics["Nodes"])
            print(f"Hour {len(day.nodes)}: {day.heap_bytes[-1] / 1e6:.2f} MB", file=sys.stderr)
    if faults := screen.faults():
        raise RuntimeError(f"The page failed: {faults}")
    return day


def measure() -> Iterator[targets.Figure]:
    with (
        TemporaryDirectory() as folder,
        forked_server(str(Path(folder) / "agc.db")) as server,
        running_chromium() as chromium,
    ):
        screen = Screen(chromium.new_page(viewport={"width": 1920, "height": 1080}), server.url)
        with screen.api, screen.client:
            day = run_day(screen)

    def growth(hourly: list[float]) -> float:
        return median(hourly[18:]) / median(hourly[6:12])

    traffic = day.page_bytes / day.setpoints_bytes
    yield targets.Figure("Traffic, over that of polling the setpoints", traffic, at_most=2)
    yield targets.Figure("Script memory at the end of the day, MB", day.heap_bytes[-1] / 1e6)
    for what, hourly in (("Script memory", day.heap_bytes), ("DOM nodes", day.nodes)):
        yield targets.Figure(f"{what}, hours 19–24 over hours 7–12", growth(hourly), at_most=1.1)


if __name__ == "__main__":
    figures = list(measure())
    Console().print(targets.as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))
