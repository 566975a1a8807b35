"""A database that a release wrote opens whole, and carries on as that release would have."""

import pytest

from tests.calling import application, ok
from tests.release.calls import assert_holds, send

SOLVER_TOLERANCE = 1e-6


@pytest.fixture
def api(old_database, database):
    with application(database) as api:
        api.headers["Authorization"] = f"Bearer {old_database['keys']['ems']}"
        yield api


def assert_reads_as_recorded(api, calls):
    for call in calls:
        url = call["request"]["url"]
        # A power flow is solved anew. All else is stored, and holds to the last digit.
        tolerance = SOLVER_TOLERANCE if "/flows" in url else 0
        assert_holds(send(api, **call["request"]), call, url, tolerance)


def test_every_reading_retry_and_key_gets_the_answer_that_it_got(api, old_database):
    assert {call["status"] for call in old_database["read"]} >= {200, 201, 401, 403, 410, 422}
    assert_reads_as_recorded(api, old_database["read"])
    assert ok(api.get("/v1/grids/nine/network"))["_class"] == "pandapowerNet"


def test_new_events_get_the_schedules_that_the_release_gave_them(api, old_database):
    for call in old_database["carry_on"]:
        place = f"{call['request']['url']} {call['request']['json']}"
        answer = send(api, **call["request"])
        assert answer["status"] == call["status"], answer["body"]
        actual, expected = answer["body"], call["body"]
        assert codes(actual) >= codes(expected), place
        for name in expected.keys() - {"received_at", "service_version", "warnings"}:
            assert_holds(actual[name], expected[name], f"{place} {name}", SOLVER_TOLERANCE)

    schedules = [call for call in old_database["read"] if "/schedule" in call["request"]["url"]]
    assert_reads_as_recorded(api, schedules)


def codes(event):
    return {warning["code"] for warning in event["warnings"]}


@pytest.mark.parametrize("actual", [{}, {"p_mw": [1.0]}, {"p_mw": [1.0, 2.00001]}])
def test_a_lost_field_point_or_digit_is_noticed(actual):
    with pytest.raises(AssertionError, match="p_mw"):
        assert_holds(actual, {"p_mw": [1.0, 2.0]}, "schedule", SOLVER_TOLERANCE)
