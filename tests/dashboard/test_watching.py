"""What the page shows."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.dashboard.fleets import TAG_NAME, many_units, three_units

pytestmark = pytest.mark.browser

HALF_WAY = "2030-01-05T09:00:30Z"


def drawn_values(page, selector):
    """The values of a drawn line's points, read off the chart's own axis as a person would."""
    expect(page.locator("#charts")).not_to_contain_text("Loading")
    ticks, path = page.evaluate(
        """(selector) => {
            const path = document.querySelector(selector);
            const labels = [...path.ownerSVGElement.querySelectorAll("text.value")];
            const ticks = labels.map((label) => [+label.getAttribute("y"), label.textContent]);
            return [ticks, path.getAttribute("d")];
        }""",
        selector,
    )
    (y0, v0), (y1, v1) = [(y, float(label.replace("−", "-"))) for y, label in ticks[:2]]
    return [v0 + (float(y) - y0) * (v1 - v0) / (y1 - y0) for y in re.findall(r" ([\d.]+)", path)]


def ends(values):
    return pytest.approx((values[0], values[-1]), abs=0.3)


def test_the_figures_half_way_through_a_cover(screen):
    page = screen.page
    screen.put_grid()
    screen.post(p_mis_mw=120)
    screen.post(at=HALF_WAY, note="half way")
    screen.open()
    figures = ["+120.0", "+60.0", "190.0", "310.0", "5,550", "20.00"]
    expect(page.locator("#tiles strong")).to_have_text(figures)
    expect(page.locator("#uncovered")).to_contain_text(re.compile(r"in 3\d s, at 09:01:0\d"))
    north = ["130.0", "200.0", "+100.0", "0200", "↑ 100 %"]
    expect(screen.unit_cells("North")).to_have_text(north)
    assert ends(drawn_values(page, ".delivered .past")) == (250, 310)
    assert ends(drawn_values(page, ".delivered .plan")) == (310, 370)
    assert ends(drawn_values(page, ".required .past")) == (250, 370)
    assert page.evaluate("document.documentElement.scrollHeight") == 720
    assert page.evaluate("document.documentElement.scrollWidth") == 1280


def test_a_trip_does_not_rewrite_the_past_of_the_deviation_chart(screen):
    screen.put_grid()
    screen.post(p_mis_mw=120)
    screen.post(at=HALF_WAY, trip=["North"])
    screen.open()
    screen.page.locator("#unit-rows button", has_text="North").click()
    past = drawn_values(screen.page, ".picked .past")
    assert ends(past) == (0, 0)
    assert max(past) == pytest.approx(30, abs=1.5)


def test_setpoints_move_on_a_wall_clock(screen):
    screen.put_grid(three_units(ramps=(6.0, 3.0, 3.0)), clock="wall")
    screen.open()
    setpoint = screen.unit_cells("North").first
    expect(setpoint).to_have_text("100.0")
    screen.post(at=None, p_mis_mw=120)
    seen = ["100.0"]
    for _ in range(2):
        expect(setpoint).not_to_have_text(seen[-1])
        seen.append(setpoint.inner_text())
    assert 100 < float(seen[1]) < float(seen[2]) < 200


def test_an_overload_is_an_alert(screen):
    screen.put_grid(three_units(line_ka=0.5))  # 329.1 MW
    screen.post(p_mis_mw=120)
    screen.open()
    expect(screen.page.locator("#alerts .alarm")).to_contain_text("line:0 peaks at 112.4 %")


def test_names_and_notes_stay_text(screen):
    page = screen.page
    note = "</td><script>alert(2)</script><b>bold</b>"
    screen.put_grid()
    screen.post(p_mis_mw=200, note=note)
    screen.open()
    expect(page.locator("#unit-rows")).to_contain_text(TAG_NAME)
    expect(page.locator("#deviation-chart")).to_contain_text("<img s…t(1)>")
    expect(page.locator("#event-rows")).to_contain_text(note)
    screen.post(at=HALF_WAY, trip=[TAG_NAME])
    expect(page.locator("#alerts")).to_contain_text(f"Off: {TAG_NAME}")
    page.get_by_role("link", name="Event 1").click()
    screen.button("Details").click()
    expect(page.locator("#details")).to_contain_text(note)
    expect(page.locator("body").locator("img, script, b")).to_have_count(0)


def test_the_policy_is_enforced_and_a_breach_would_fail_these_tests(screen):
    page = screen.page
    page.goto(screen.url)
    with page.expect_console_message():
        refusal = page.evaluate(
            "try { document.body.innerHTML = '<b>' } catch (error) { error.message }"
        )
    assert "TrustedHTML" in refusal
    assert screen.faults()
    screen.errors.clear()


def test_a_past_event_has_an_address_a_schedule_and_a_csv(screen):
    page = screen.page
    screen.put_grid()
    screen.post(p_mis_mw=120)
    screen.post(at=HALF_WAY, total_mis_mw=0)
    screen.open()
    page.get_by_role("link", name="Event 1").click()
    expect(page).to_have_url(f"{screen.url}/#grid={screen.grid}&event=1")
    page.reload()
    expect(page.locator("#charts")).to_contain_text("Dashed from where #2 replaced it")
    assert ends(drawn_values(page, ".delivered .plan")) == (310, 370)
    expect(screen.figure("mismatch")).to_have_text("0.0")

    with page.expect_download() as download:
        screen.button("Download CSV").click()
    served = screen.api.get(f"/grids/{screen.grid}/events/1/schedule?format=csv")
    assert Path(download.value.path()).read_bytes() == served.content
    screen.button("Back to live").click()
    expect(page.locator("#charts-title")).to_have_text("Dispatch")


def test_a_long_log_comes_in_pages(screen):
    screen.put_grid()
    for _ in range(28):
        screen.post(p_mis_mw=1)
    screen.open()
    ids = screen.page.locator("#event-rows a")
    expect(ids).to_have_text([f"#{i}" for i in range(28, 3, -1)])
    screen.button("Older").click()
    expect(ids).to_have_text(["#3", "#2", "#1"])


def test_a_thousand_units(screen):
    page = screen.page
    screen.put_grid(many_units(1000))
    screen.post(p_mis_mw=3000)
    screen.open()
    names = page.locator("#unit-rows bdi")
    screen.button("Setpoint").click()
    expect(names.first).to_have_text("Plant 999")
    assert names.count() < 40
    assert names.evaluate_all("all => all.every(name => name.scrollWidth <= name.clientWidth)")
    page.get_by_label("Unit table").press("End")
    expect(names.last).to_have_text("Plant 0")
    expect(names.last).to_be_in_viewport()
    page.get_by_label("Search units").fill("plant 777")
    expect(names).to_have_text(["Plant 777"])
    expect(screen.unit_cells("Plant 777").first).to_have_text("87.7")
    expect(page.locator("#deviation-chart")).to_contain_text("more units shaded")
    answers = [request.response() for request in list(screen.requests)]
    assert max(int(answer.headers["content-length"]) for answer in answers if answer) < 3e6


def test_a_stalled_poll_shows_the_age_of_the_numbers_and_recovers(screen):
    page = screen.page
    screen.put_grid()
    screen.open()
    screen.preview(10)
    held = []
    page.route("**/setpoints", lambda route: held.append(route), times=1)
    expect(page.locator("#stale")).to_contain_text(re.compile(r"NOT LIVE.* are [4-9] s old"))
    screen.button("Confirm").click()
    expect(page.locator("#act-status")).to_contain_text("Nothing was sent")
    held[0].continue_()
    expect(page.locator("#stale")).to_be_hidden()
    assert screen.events() == []


def test_a_grid_that_is_deleted_or_replaced_is_not_shown_as_it_was(screen):
    screen.tolerate_failed_requests("404")
    screen.put_grid()
    screen.open()
    screen.api.delete(f"/grids/{screen.grid}").raise_for_status()
    expect(screen.page.locator("#welcome")).to_contain_text(f"no grid named “{screen.grid}”")
    expect(screen.page.locator("#board")).to_be_hidden()
    screen.put_grid(many_units(4))
    screen.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(screen.page.locator("#unit-count")).to_have_text("4 units, 0 moving")
