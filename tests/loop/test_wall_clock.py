"""What a sample's own time means on a wall clock."""

from datetime import UTC, datetime, timedelta

from tests.calling import ok, refused
from tests.databases import on_sqlite
from tests.loop.driving import Loop, codes


def ago(seconds):
    return (datetime.now(UTC) - timedelta(seconds=seconds)).isoformat()


@on_sqlite
def test_a_stale_or_reordered_sample_is_no_input_and_a_repeat_is_no_cycle(api):
    loop = Loop(api).put(clock="wall")
    loop.post(control={"state": "on", "mode": "signal", "cycle_s": 60, "suspend_after_s": 900})
    sample = {"at": ago(2), "signal_mw": 5}
    cycle = ok(loop.offer(sample), 201)
    assert (cycle["state"], loop.get("setpoints")["total_mis_mw"]) == ("on", 5)
    assert datetime.fromisoformat(cycle["at"]) > datetime.fromisoformat(sample["at"])
    assert ok(loop.offer(sample), 201) == ok(loop.offer({"at": cycle["at"]}), 201) == cycle

    for age_s in (600, -600, 30):
        late = ok(loop.offer({"at": ago(age_s), "signal_mw": 50}), 201)
        assert (late["state"], late["total_mis_mw"]) == ("paused", 5)
        assert codes(late) == ["telemetry_stale"]
    assert ok(loop.offer({"signal_mw": 7}), 201)["total_mis_mw"] == 7
    assert codes(loop.get("control")) == []
    assert "one sample at a time" in refused(loop.offer([sample]), 422)[""]
