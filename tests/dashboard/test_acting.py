"""Previewing and confirming events."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.fleets import START, three_units

pytestmark = pytest.mark.browser


@pytest.fixture
def status(screen):
    return screen.page.locator("#act-status")


@pytest.fixture
def opened(screen):
    screen.put_grid()
    screen.post(note="sets the clock")
    screen.open()
    return screen


def test_a_preview_stores_nothing_and_a_double_click_posts_once(opened, status):
    opened.preview(120)
    preview = opened.page.locator("#preview")
    expect(preview).to_contain_text("0.0 → +120.0 MW")
    expect(preview.get_by_role("cell", name="Covered in 1 min", exact=True)).to_have_count(3)
    # Least cost is 100 MW more at 10 and 20 at 20. Pro rata is 60 at 10, 30 at 20 and 30 at 30.
    costs = preview.get_by_role("row", name="Final cost").locator("td")
    expect(costs).to_have_text(["5,900", "5,900", "6,600"])
    assert len(opened.events()) == 1

    opened.button("Confirm").dblclick()
    expect(status).to_contain_text("Event 2 is stored")
    expect(opened.figure("mismatch")).to_have_text("+120.0")
    assert [event["request"] for event in opened.events()[1:]] == [{"p_mis_mw": 120, "at": START}]
    assert sum("idempotency-key" in request.headers for request in opened.requests) == 1


def test_a_trip_and_a_return_by_keyboard_alone(opened, status):
    page = opened.page
    page.get_by_label("Action").focus()
    for key in ("T", "Tab", *"South", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#preview")).to_contain_text("trip South, now at 100.0 MW")
    opened.button("Confirm").press("Enter")
    expect(status).to_contain_text("is stored")
    expect(page.locator("#alerts")).to_contain_text("Off: South")
    expect(opened.figure("uncovered")).to_have_text("+100.0")
    expect(opened.unit_cells("South").first).to_have_text("0.0")
    expect(page.locator("#event-rows")).to_contain_text("Trip South")

    for key in ("R", "Tab", *"South", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#preview")).to_contain_text("return South, now at 0.0 MW")
    opened.button("Confirm").press("Enter")
    expect(page.locator("#event-rows")).to_contain_text("Return South")
    expect(page.locator("#alerts")).not_to_contain_text("Off: South")
    assert opened.events()[-1]["request"]["units"] == {"South": {"mode": "auto"}}


def test_a_shortfall_shows_before_and_after_confirming(opened):
    opened.preview(300)
    words = "Shortfall: 50.0 MW beyond the upward reserves"
    expect(opened.page.locator("#preview-notes")).to_contain_text(words)
    opened.confirm()
    expect(opened.page.locator("#alerts")).to_contain_text(words)
    expect(opened.page.locator("#uncovered.alarm")).to_contain_text("+50.0 MW beyond reserves")


def test_a_preview_is_withdrawn_by_an_edit_a_changed_fleet_or_age(new_screen, shared_server):
    screen = new_screen(shared_server.url, own_window=True)  # a false clock is a whole window's
    status = screen.page.locator("#act-status")
    screen.put_grid(clock="wall")
    screen.page.clock.install()
    screen.open()
    screen.preview(10)
    screen.page.get_by_label("MW", exact=True).fill("100")
    expect(screen.button("Confirm")).to_be_hidden()

    for change in ({"trip": ["South"]}, {"counter_activation": True}):
        screen.preview(10)
        screen.post(at=None, **change)
        expect(status).to_contain_text("changed the units or the options")
        expect(screen.page.locator("#act-confirm")).to_be_hidden()

    screen.preview(10)
    screen.page.clock.fast_forward(61_000)
    expect(status).to_contain_text("expired")
    expect(screen.button("Confirm")).to_be_hidden()


def test_an_event_that_no_poll_has_seen_yet_stops_the_confirmation(opened, status):
    opened.preview(10)
    before = opened.api.get(f"/grids/{opened.grid}/setpoints").json()
    opened.page.route("**/setpoints", lambda route: route.fulfill(json=before))
    opened.post(p_mis_mw=5)
    opened.button("Confirm").dblclick(delay=150)
    expect(status).to_contain_text("Another event has arrived. The total is now +5.0 MW")

    opened.post(trip=["South"])
    opened.button("Confirm anyway").click()
    expect(status).to_contain_text("changed the units or the options")
    assert [event["total_mis_mw"] for event in opened.events()] == [0, 5, 105]


def test_an_operator_can_act_while_a_program_keeps_posting_mismatches(opened, status):
    opened.preview(10)
    opened.post(p_mis_mw=5)
    expect(status).to_contain_text("The total is now +5.0 MW")
    opened.post(p_mis_mw=1, trip=[], units={})
    opened.button("Confirm anyway").click()
    expect(status).to_contain_text("Event 4 is stored")
    expect(opened.page.locator("#event-rows .change").nth(1)).to_have_text("+1.0 MW")
    assert [event["total_mis_mw"] for event in opened.events()] == [0, 5, 6, 16]


def test_a_lost_answer_is_sent_again_and_counted_once(opened, status):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    opened.tolerate_failed_requests("ERR_FAILED")
    opened.preview(40)
    opened.page.route("**/events", lose_the_answer, times=1)
    opened.button("Confirm").click()
    expect(status).to_contain_text("may or may not be stored")
    expect(opened.figure("mismatch")).to_have_text("+40.0")
    opened.button("Send again").click()
    expect(status).to_contain_text("Event 2 is stored")

    opened.preview(40)
    opened.confirm()
    assert [event["total_mis_mw"] for event in opened.events()] == [0, 40, 80]


def test_lasting_options_change_only_when_asked(opened):
    page = opened.page
    opened.preview(10)
    page.get_by_role("radio", name="central").check()
    expect(page.locator("#preview-notes")).to_contain_text("from saturated to central, for this")
    page.get_by_label("Switch counter-activation on").check()
    opened.preview(10)
    expect(page.get_by_role("radio", name="saturated")).to_be_checked()
    expect(page.locator("#preview-notes")).to_contain_text("Counter-activation goes on")
    page.get_by_role("radio", name="central").check()
    opened.confirm()
    expect(page.locator("#options")).to_contain_text("Method central · counter-activation on")

    opened.preview(10)
    opened.confirm()
    assert [event["request"] for event in opened.events()[1:]] == [
        {"p_mis_mw": 10, "at": START, "method": "central", "counter_activation": True},
        {"p_mis_mw": 10, "at": START},
    ]


def test_bad_input_is_explained(opened, status):
    opened.tolerate_failed_requests("409")
    opened.page.get_by_label("MW", exact=True).fill("1,250")
    opened.button("Preview").click()
    expect(status).to_contain_text("“1,250” is not a number of MW")

    opened.page.get_by_label("MW", exact=True).fill("12")
    opened.page.get_by_label("At", exact=True).fill("2029-01-01T00:00:00Z")
    opened.button("Preview").click()
    expect(status).to_contain_text("2030-01-05")
    expect(opened.button("Confirm")).to_be_hidden()


def test_an_upload_shows_its_faults_and_then_its_warnings(screen):
    page = screen.page
    screen.tolerate_failed_requests("422")

    def upload(content):
        file = {"name": f"{screen.grid} v2.json", "mimeType": "application/json", "buffer": content}
        page.get_by_label("Network file").set_input_files(file)
        screen.button("Upload").click()

    page.goto(screen.url)
    screen.button("Add a grid").click()
    upload(b"not a network")
    expect(page.locator("#upload-status.fault")).to_contain_text("pandapower")
    upload(three_units(ramps=None))
    expect(page.locator("#details")).to_contain_text("gen:0, gen:1, gen:2")
    for warning in screen.api.get(f"/grids/{screen.grid}-v2").json()["warnings"]:
        expect(page.locator("#details")).to_contain_text(warning["detail"])
    screen.button("Close").click()
    expect(page).to_have_url(f"{screen.url}/#grid={screen.grid}-v2")
    expect(page.locator("#alerts")).to_contain_text("Ramps assumed for 3 of 3 units")
