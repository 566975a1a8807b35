"""Joins agents to a grid of the service: its total goes out, and their setpoints come back."""

import asyncio
import time
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn

from pydantic import ValidationError

from agc_service.agents.connection import Server, logger, stay_connected
from agc_service.agents.messages import Setpoint, Status, Subjects, Total, last_token
from agc_service.client import AsyncClient
from agc_service.errors import AgcError, ForbiddenError, listing
from agc_service.schemas import Control, Setpoints

if TYPE_CHECKING:
    from nats.aio.client import Client as Nats
    from nats.aio.msg import Msg

_MISSED_STEPS = 3  # after so many, an agent's last setpoint is no longer a measurement
_FIRST_STEP_S = 60.0  # assumed until an agent's second setpoint shows its pace


class Heard:
    """The latest that each of a grid's agents has published."""

    def __init__(self) -> None:
        self.units: set[str] = set()
        self.p_mw: dict[str, float] = {}
        self.base_p_mw: dict[str, float] = {}
        self._arrival: dict[str, tuple[float, float]] = {}  # when, and how long after the last

    def hear_setpoint(self, unit: str, payload: bytes, now_s: float) -> None:
        with suppress(ValidationError):
            setpoint = Setpoint.model_validate_json(payload)
            if setpoint.id == unit and unit in self.units:
                last_s, _ = self._arrival.get(unit, (now_s - _FIRST_STEP_S, 0.0))
                self.p_mw[unit] = setpoint.p_mw
                self._arrival[unit] = now_s, min(now_s - last_s, _FIRST_STEP_S)

    def hear_status(self, unit: str, payload: bytes) -> None:
        with suppress(ValidationError):
            status = Status.model_validate_json(payload)
            if status.id == unit and unit in self.units:
                self.base_p_mw[unit] = status.base_p_mw

    def is_fresh(self, unit: str, now_s: float) -> bool:
        last_s, step_s = self._arrival[unit]
        return now_s - last_s <= _MISSED_STEPS * max(step_s, 1.0)

    def total_mw(self, grid: Setpoints) -> float:
        """The total at which the agents' units give the grid's target.

        It is the grid's own total until an event trips a unit or moves a base point. Agents know
        only their files, so the difference goes into the total. So does whatever the agent of a
        unit that is off still asks for, since that is not delivered.
        """
        total_mw = grid.total_mis_mw
        for unit in grid.units:
            if unit.id in self.base_p_mw:
                total_mw += unit.p_mw - unit.deviation_mw - self.base_p_mw[unit.id]
                total_mw += self.p_mw.get(unit.id, 0.0) if unit.mode == "off" else 0.0
        return round(total_mw, 6)

    def measured_p_mw(self, grid: Setpoints, now_s: float) -> dict[str, float | None]:
        running = (unit.id for unit in grid.units if unit.mode != "off" and unit.id in self.p_mw)
        return {unit: self.p_mw[unit] if self.is_fresh(unit, now_s) else None for unit in running}


class Follower:
    def __init__(self, client: AsyncClient, grid: str, fleet: str, every_s: float) -> None:
        self._client, self._grid, self._subjects = client, grid, Subjects(fleet)
        self._every_s, self._heard = every_s, Heard()
        self._sends_samples, self._next_sample_s = True, 0.0
        self._warnings: dict[str, str | None] = {}

    async def start(self) -> None:
        """Make sure that the grid can take measurements without planning anew for each.

        An event with measurements restarts the schedule, and telemetry needs the loop. In the state
        `monitor` the loop records samples and leaves the schedule alone.
        """
        grid = await self._client.get_grid(self._grid)
        control = await self._client.get_control(self._grid)
        self._heard.units = {unit.id for unit in grid.units}
        if grid.clock == "manual":
            self._sends_samples = False
            logger.warning("No measurements are sent: the grid is on a manual clock.")
        elif control.mode is None:
            try:
                await self._client.post_event(
                    self._grid,
                    control={"state": "monitor", "mode": "signal"},
                    note="agents follow: record the agents' setpoints as measurements.",
                )
                logger.info("Set the loop of %s to monitor, to record measurements.", self._grid)
            except ForbiddenError:
                self._warn_once("samples", "This key may not set the grid's loop to monitor.")

    async def run(self, nats: "Nats") -> None:
        async def on_setpoint(message: "Msg") -> None:
            self._heard.hear_setpoint(last_token(message.subject), message.data, time.monotonic())

        async def on_status(message: "Msg") -> None:
            self._heard.hear_status(last_token(message.subject), message.data)

        await nats.subscribe(self._subjects.setpoint("*"), cb=on_setpoint)
        await nats.subscribe(self._subjects.status("*"), cb=on_status)
        while not nats.is_closed:
            await asyncio.sleep(self._every_s)
            try:
                grid = await self._client.setpoints(self._grid)
            except AgcError as error:  # an old total is not repeated, so the agents come to hold
                self._warn_once("service", f"No total is sent, since the service fails: {error}")
                continue
            self._warn_once("service", None)
            self._heard.units = {unit.id for unit in grid.units}
            total = Total.model_construct(total_mis_mw=self._heard.total_mw(grid))
            if nats.is_connected:
                await nats.publish(self._subjects.total, total.model_dump_json().encode())
            if time.monotonic() >= self._next_sample_s:
                await self._report(grid)

    async def _report(self, grid: Setpoints) -> None:
        now_s = time.monotonic()
        measured = self._heard.measured_p_mw(grid, now_s)
        movable = (unit.id for unit in grid.units if unit.mode == "auto")
        missing = listing(unit for unit in movable if measured.get(unit) is None)
        subject = self._subjects.setpoint("*")
        self._warn_once("agents", missing and f"No setpoints under {subject} from {missing}.")
        if not (measured and self._sends_samples):
            return
        try:
            control = await self._client.get_control(self._grid)
            self._next_sample_s = now_s + control.cycle_s - self._every_s / 2
            if not (why_not := await self._why_not_sample(control)):
                # A loop that steers would follow a made-up signal, when it should hold.
                signal_mw = 0.0 if (control.state, control.mode) == ("monitor", "signal") else None
                await self._client.post_telemetry(
                    self._grid, measured_p_mw=measured, signal_mw=signal_mw
                )
        except AgcError as error:
            why_not = str(error).rstrip(".")
        self._warn_once("samples", why_not and f"No measurements are sent: {why_not}.")

    async def _why_not_sample(self, control: Control) -> str | None:
        if control.state == "off":
            return "the grid's loop is off. Set its state to monitor"
        if control.sampled_at is not None:
            for cycle in await self._client.list_cycles(self._grid, start=control.sampled_at):
                sample = cycle.sample
                inputs = sample.frequency_hz, sample.interchange_mw, sample.ace_mw
                if sample.signal_mw or any(value is not None for value in inputs):
                    return "the loop has telemetry of its own, which more samples would disturb"
        return None

    def _warn_once(self, topic: str, text: str | None) -> None:
        """Log a warning when its text changes, and not at every poll."""
        if text and text != self._warnings.get(topic):
            logger.warning("%s", text)
        self._warnings[topic] = text


async def follow_grid(
    url: str, api_key: str | None, grid: str, server: Server, fleet: str, every_s: float
) -> NoReturn:
    server.check()  # before the grid is changed
    async with AsyncClient(url, api_key=api_key, timeout_s=10.0) as client:
        follower = Follower(client, grid, fleet, every_s)
        await follower.start()
        await stay_connected(server, follower.run)
