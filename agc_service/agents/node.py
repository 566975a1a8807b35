"""One agent: it checks messages, holds its setpoint when the total is stale, and keeps state.

It does no input or output, and is told the time.
"""

from collections import Counter
from math import inf
from typing import TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, ValidationError

from agc_service.agents.files import AgentFile, Memory
from agc_service.agents.messages import LinkMessage, Status, Total
from agc_service.dispatching.kernels.jit import lean_kernel
from agc_service.dispatching.kernels.windows import own_windows
from agc_service.dispatching.methods.distributed import agent
from agc_service.dispatching.methods.distributed.protocols import shape_of
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.posing import pose
from agc_service.dispatching.model.state import GridState

Model = TypeVar("Model", bound=BaseModel)

# The simulation's own steps, compiled for calls from Python.
_decide, _end_step = lean_kernel(agent.decide), lean_kernel(agent.end_step)
_message, _hear = lean_kernel(agent.message), lean_kernel(agent.hear)


class Node:
    def __init__(self, file: AgentFile, memory: Memory | None = None, number: int = 0) -> None:
        """`number` is that of its first message. It must be above those of any earlier run."""
        memory = memory or Memory(p_mw=file.unit.base_p_mw)
        self.file, self.id = file, file.unit.id
        self.p_mw = self._next_mw = memory.p_mw
        self.is_holding = True
        self.dropped: Counter[str] = Counter()
        self._number = number
        self._total_mw, self._total_at_s = memory.total_mis_mw, -inf
        self._links = {neighbour: k for k, neighbour in enumerate(file.links)}
        self._newest = dict.fromkeys(file.links, (-1, -inf))  # a message's number and arrival

        alone = GridState(Fleet([file.unit.as_unit()]))
        self._problem = pose(alone, np.array([self.p_mw]), np.array([0.0, file.step_s]))
        self._agents = agent.new_agents(
            np.array([0, len(file.links)]),
            np.array([*file.links.values()], np.float64),
            shape_of(file.protocol),
            file.price_scale_per_mwh,
            file.step_s / file.round_s,
        )
        self._agents.z_mw[:, agent.COVER] = [memory.flows_mw.get(n, 0.0) for n in file.links]
        self._open_windows()

    def hear_total(self, payload: bytes, now_s: float) -> None:
        if total := self._read(Total, payload):
            self._total_mw, self._total_at_s = total.total_mis_mw, now_s
            self.is_holding = False
            self._open_windows()

    def hear(self, sender: str, payload: bytes, now_s: float) -> None:
        if sender not in self._links:
            self.dropped["stranger"] += 1
        elif message := self._read(LinkMessage, payload):
            number, at_s = self._newest[sender]
            # The last sequence number expires, or one that is too high would block the link.
            if message.n <= number and now_s - at_s < self.file.hold_after_s:
                self.dropped["repeated" if message.n == number else "stale"] += 1
            else:
                self._newest[sender] = message.n, now_s
                _hear(self._agents, 0, self._links[sender], message.q)

    def take_round(self, now_s: float) -> dict[str, bytes]:
        """Run one round, and return the message for each neighbour."""
        if not self.is_holding and now_s - self._total_at_s > self.file.hold_after_s:
            self.is_holding = True
            self._open_windows()
        demand_mw = self.file.unit.base_p_mw + self.file.share * self._total_mw
        curves = self._problem.curves
        self._next_mw = _decide(self._agents, 0, curves, self._windows, self.p_mw, demand_mw)
        self._number += 1
        return {
            neighbour: orjson.dumps({"n": self._number, "q": _message(self._agents, 0, link)})
            for neighbour, link in self._links.items()
        }

    def take_step(self) -> Memory:
        """Move to the last round's result. Store what this returns before publishing `p_mw`."""
        self.p_mw = self._next_mw
        _end_step(self._agents, 0)
        self._open_windows()
        flows_mw = {
            n: agent.flow_mw(self._agents, 0, k, agent.COVER) for n, k in self._links.items()
        }
        return Memory(p_mw=self.p_mw, total_mis_mw=self._total_mw, flows_mw=flows_mw)

    def status(self) -> Status:
        return Status(
            id=self.id,
            base_p_mw=self.file.unit.base_p_mw,
            holding=self.is_holding,
            silent=[n for n, link in self._links.items() if not self._agents.rounds_left[link]],
            dropped=dict(self.dropped),
        )

    def _open_windows(self) -> None:
        step_s = 0.0 if self.is_holding else self.file.step_s
        self._windows = own_windows(self._problem, np.array([self.p_mw]), step_s)
        if not self.file.counter_activation:
            agent.keep_to_side(self._windows, 0, self.file.unit.base_p_mw, self._total_mw)

    def _read(self, model: type[Model], payload: bytes) -> Model | None:
        try:
            return model.model_validate_json(payload)
        except ValidationError as error:
            is_infinite = error.errors()[0]["type"] == "finite_number"
            self.dropped["not_finite" if is_infinite else "malformed"] += 1
            return None
