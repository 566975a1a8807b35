from dataclasses import replace

from agc_service.dispatching.model.fleet import Fleet
from agc_service.schemas import EventRequest
from agc_service.service.events.model import Submission
from agc_service.service.events.recording import store_event
from tests.calling import at, ok


def test_each_schedule_and_instant_is_labelled_from_its_own_fleet(api, grid):
    def reverse_and_rename(_, prepared):
        first, *rest = prepared.state.fleet.units
        fleet = Fleet([first.model_copy(update={"id": "sgen:0"}), *rest][::-1])
        return prepared._replace(
            state=replace(prepared.state, fleet=fleet), p_mw=prepared.p_mw[::-1].copy()
        )

    key, event = {"Idempotency-Key": "k"}, {"at": at(0), "p_mis_mw": 5, "counter_activation": True}
    first = ok(grid.send(key, **event), 201)
    request = EventRequest(at=at(100), p_mis_mw=1)
    submission = Submission("g", request, step=reverse_and_rename)
    list(store_event(api.app.state.runtime.store, submission))
    grid.post(at=at(200), trip=["gen:3"])

    assert grid.get("events/1/schedule") == first["schedule"]
    assert ok(grid.send(key, **event), 201) == first
    trajectory = grid.get("trajectory", from_=at(0), to=at(300), step_s=50)
    assert len(trajectory["p_mw"]) == 11
    for k, t_s in enumerate(trajectory["t_s"]):
        polled = {unit["id"]: unit["p_mw"] for unit in grid.get("setpoints", at=at(t_s))["units"]}
        sampled = {unit: p_mw[k] for unit, p_mw in trajectory["p_mw"].items()}
        assert sampled == {"gen:0": 0, "sgen:0": 0} | polled
