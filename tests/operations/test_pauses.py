"""What the cache drops leaves no work for the garbage collector, which stops every thread."""

import gc

from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.schemas import Unit
from tests.calling import application
from tests.loop.driving import Loop


def test_what_the_cache_drops_is_freed_without_a_collection(tmp_path):
    with application(str(tmp_path / "agc.db")) as api:
        gc.freeze()  # so that only what is made from here on is searched
        gc.disable()
        try:
            loop = Loop(api).put(sample="ieee39").start()
            loop.change(trip=["gen:1"], method="central", line_limits="enforce", horizon_s=20)
            loop.samples(2, ace_mw=-5)
            for route in ("setpoints", "overview", "reserves", "flows", "report"):
                loop.get(route)
            api.app.state.runtime.store.cache._entries.clear()
            gc.set_debug(gc.DEBUG_SAVEALL)
            gc.collect()
            in_cycles = {type(garbage) for garbage in gc.garbage}
        finally:
            gc.set_debug(0)
            gc.garbage.clear()
            gc.enable()
    assert not in_cycles & {Unit, Fleet, GridState, DcNetwork}
