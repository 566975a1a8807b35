"""A first start shares its compiling with a helper process, and does not depend on it."""

import pytest

from agc_service.config import helpers
from agc_service.dispatching import warming
from agc_service.dispatching.methods import method_named
from agc_service.schemas.methods import METHODS


@pytest.mark.parametrize(
    ("is_first", "cores", "helpers_used"), [(True, 2, 1), (True, 1, 0), (False, 2, 0)]
)
def test_every_method_is_ready_though_the_helper_dies(monkeypatch, is_first, cores, helpers_used):
    jobs = []

    def die(job, what):
        jobs.append(job)
        raise helpers.HelperDiedError(what)

    monkeypatch.setattr(helpers, "run", die)
    monkeypatch.setattr(warming, "was_added_to_cache", lambda _: is_first)
    monkeypatch.setattr(warming, "_cores", lambda: cores)
    for name in METHODS:
        monkeypatch.delitem(vars(method_named(name)), "loop", raising=False)
    warming.warm_up()
    assert len(jobs) == helpers_used
    assert all(len(method_named(name).loop.signatures) == 1 for name in METHODS)
