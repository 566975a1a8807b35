"""A short run of the endurance benchmark, and proof that its checker can fail."""

import orjson
import pytest

from benchmarks.endurance.run import endure
from benchmarks.endurance.service import Answer, Service

pytestmark = pytest.mark.soak


def test_a_mix_of_everything_breaks_no_promise_and_loses_nothing(tmp_path):
    outcome = endure(str(tmp_path / "agc.db"), "island", cycles=400, kills=2, seed=0)

    figures = {figure.what: figure for figure in outcome.figures}
    assert outcome.breaches == {}
    assert all(figure.holds for figure in figures.values())
    assert figures["Kills"].value == 2
    assert figures["New model"].value >= 1


def test_the_checker_finds_faults_that_are_planted_in_the_answers(tmp_path, monkeypatch):
    honest = Service.exchange

    def lying(service, method, target, *rest):
        status, body = honest(service, method, target, *rest)
        route, body = target.decode().partition("?")[0].rpartition("/")[2], orjson.loads(body)
        if route == "setpoints" and body["at"].endswith("09:00:40Z"):
            body["units"][0]["p_mw"] += 5
        elif route == "telemetry" and body["id"] == 20:
            body["uncovered_mw"] += 5
        elif route == "cycles":
            body["items"] = body["items"][:-1] or body["items"]
        elif route == "report":
            for unit in body["units"]:
                unit["mileage_mw"] += 0.001
        return Answer(status, orjson.dumps(body))

    monkeypatch.setattr(Service, "exchange", lying)
    breaches = endure(str(tmp_path / "agc.db"), "island", cycles=100, kills=0, seed=0).breaches

    assert {"Ramp", "Band", "Balance", "Cover", "Hidden shortfall", "Lost"} <= breaches.keys()
    assert any("mileage" in detail for detail in breaches["Report"])
