"""The event log, and the view of one event."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from agc_service.service.maintenance import prune_schedules
from tests.dashboard.fleets import after

pytestmark = pytest.mark.browser


def numbered(ids):
    return [f"#{k}" for k in ids]


def downloaded(screen):
    with screen.page.expect_download() as download:
        screen.page.locator("#event-csv").click()
    return Path(download.value.path()).read_bytes()


def test_the_log_pages_both_ways_and_is_filtered(screen):
    page, ids = screen.page, screen.log.locator("a")
    screen.put_grid()
    special = {10: {"trip": ["South"]}, 20: {"restore": ["gen:1"]}, 30: {"trip": ["North"]}}
    for k in range(1, 56):
        screen.post(at=after(60 * k), **special.get(k, {"p_mis_mw": 1}))
    screen.open()
    expect(ids).to_have_text(numbered(range(55, 30, -1)))
    for button, first, last in [("Older", 30, 6), ("Older", 5, 1), ("Newer", 30, 6)]:
        screen.button(button).click()
        expect(ids).to_have_text(numbered(range(first, last - 1, -1)))
    screen.button("Newer").click()
    expect(ids.first).to_have_text("#55")
    expect(screen.button("Newer")).to_be_hidden()

    screen.button("Filter").click()
    page.get_by_label("Kind of event").select_option(label="Trips")
    expect(ids).to_have_text(numbered([30, 10]))
    screen.post(at=after(3400), p_mis_mw=1)
    screen.post(at=after(3400), trip=["South"])
    expect(ids).to_have_text(numbered([57, 30, 10]))
    page.get_by_label("Kind of event").select_option(label="Any kind")
    for label, text, expected in [
        ("Events of unit", "South", [57, 20, 10]),
        ("Events from", "09:15", [57, 20]),
        ("Events to", "2030-01-05 09:45", [20]),
    ]:
        page.get_by_label(label).fill(text)
        page.get_by_label(label).press("Enter")
        expect(ids).to_have_text(numbered(expected))

    screen.log.get_by_text("Restore South").click()
    expect(page).to_have_url(f"{screen.url}/#grid={screen.grid}&event=20")


def test_an_event_keeps_its_chart_when_a_later_one_shares_its_instant(screen):
    page = screen.page
    screen.put_grid()
    screen.post(p_mis_mw=120)
    screen.post(trip=["North"])
    page.goto(f"{screen.url}/#grid={screen.grid}&event=1")
    expect(page.locator("#charts")).to_contain_text("Dashed from where #2 replaced it")
    assert "North +100.0 · South +20.0" in screen.readout("deviation", 0.999)
    assert "required 370.0 MW · delivered 370.0 MW" in screen.readout("power", 0.999)

    served = screen.api.get(f"/grids/{screen.grid}/events/1/schedule?format=csv")
    assert downloaded(screen) == served.content
    screen.button("Back to live").click()
    expect(page.locator("#charts-title")).to_have_text("Dispatch")


def test_a_pruned_event_shows_what_was_in_force(screen, shared_database):
    screen.tolerate_failed_requests("410")
    screen.put_grid()
    # Before the other tests' grids begin, so that pruning leaves those alone.
    span = {"from": "2001-01-01T00:00:00Z", "to": "2001-01-01T00:00:32Z"}
    screen.post(at=span["from"], p_mis_mw=120)
    screen.post(at=span["to"], total_mis_mw=0)
    prune_schedules(shared_database, "2002-01-01T00:00:00Z")
    screen.page.goto(f"{screen.url}/#grid={screen.grid}&event=1")
    expect(screen.page.locator("#charts")).to_contain_text("Its plan was pruned")
    assert screen.readout("power", 20 / 44) == "00:00:20 · required 370.0 MW · delivered 290.0 MW"
    served = screen.api.get(f"/grids/{screen.grid}/trajectory", params=span | {"format": "csv"})
    assert downloaded(screen) == served.content
