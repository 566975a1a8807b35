"""What the live charts draw, and what they fetch for it."""

import re
from datetime import datetime
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from tests.dashboard.fleets import after, many_units

pytestmark = pytest.mark.browser


def drawn_values(page, selector):
    """The values of a drawn line's points, read off the chart's own axis as a person would."""
    ticks, path = page.locator(selector).evaluate(
        """(path) => {
            const labels = [...path.ownerSVGElement.querySelectorAll("text.value")];
            const ticks = labels.map((label) => [+label.getAttribute("y"), label.textContent]);
            return [ticks, path.getAttribute("d")];
        }"""
    )
    (y0, v0), (y1, v1) = [(y, float(label.replace("−", "-"))) for y, label in ticks[:2]]
    return [v0 + (float(y) - y0) * (v1 - v0) / (y1 - y0) for y in re.findall(r" ([\d.]+)", path)]


def ends(values):
    return pytest.approx((values[0], values[-1]), abs=0.3)


def test_the_lines_half_way_through_a_cover_and_after_a_trip(screen):
    page = screen.page
    screen.put_grid()
    screen.post(p_mis_mw=120)
    screen.post(at=after(30), note="half way")
    screen.open()
    assert ends(drawn_values(page, ".delivered .past")) == (250, 310)
    assert ends(drawn_values(page, ".delivered .plan")) == (310, 370)
    assert ends(drawn_values(page, ".required .past")) == (250, 370)

    screen.post(at=after(33), trip=["North"])
    screen.catch_up()
    page.locator("#unit-rows button", has_text="North").click()
    past = drawn_values(page, ".picked .past")
    assert ends(past) == (0, 0)
    assert max(past) == pytest.approx(30, abs=0.5)
    expect(page.locator("#power-chart")).to_contain_text("#3 trip")

    screen.post(at=after(33), note="in the same step of the chart")
    screen.poll()
    expect(page.locator("#power-chart")).to_contain_text("#3–4 trip")


def test_with_a_caller_every_four_seconds_the_past_stays_and_is_not_fetched_again(screen):
    page = screen.page
    screen.put_grid(many_units(100))
    for k in range(10):
        screen.post(at=after(4 * k), p_mis_mw=10)
    screen.open()
    screen.catch_up()

    def past_readouts():
        shares = [0.4 - (now_s - t_s) / 900 for t_s in (6, 15, 27)]  # now is 0.4 of the way along
        return [
            screen.readout(chart, share) for chart in ("power", "deviation") for share in shares
        ]

    now_s = 36
    before, seen = past_readouts(), len(screen.requests)
    for now_s in range(40, 60, 4):
        screen.post(at=after(now_s), p_mis_mw=0.1)
        screen.catch_up()
    assert past_readouts() == before
    expect(page.get_by_label("Span")).to_have_value("900")

    asked = [urlsplit(request.url) for request in screen.requests[seen:]]
    queries = [(url.path.rpartition("/")[2], parse_qs(url.query)) for url in asked]
    assert {route for route, _ in queries} <= {"overview", "trend", "events", "me", "grids"}
    assert [query["limit"] for route, query in queries if route == "events"] == [["1"]] * 5
    starts = [query["from"][0] for route, query in queries if route == "trend"]
    assert len(starts) == 5
    assert min(map(datetime.fromisoformat, starts)) >= datetime.fromisoformat(after(33))
