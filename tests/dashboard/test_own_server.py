"""What needs a server of its own: an empty one, with keys, that is then stopped."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from agc_service.service.keys import create_key
from agc_service.service.opening import open_database
from tests.servers import forked_server

pytestmark = pytest.mark.browser


def sign_in(screen, key):
    screen.page.get_by_label("Key", exact=True).fill(key)
    screen.button("Sign in").click()


def test_from_the_key_prompt_to_a_stopped_server(new_screen, tmp_path):
    path = str(tmp_path / "agc.db")
    with open_database(path, create=True) as database:
        operator_key = create_key(database, "desk", "operator")
        viewer_key = create_key(database, "wall", "viewer")
    with forked_server(path) as server:
        screen = new_screen(server.url, operator_key)
        page = screen.page
        screen.tolerate_failed_requests("401")
        page.goto(server.url)
        sign_in(screen, "not-a-key")
        expect(page.locator("#key-status")).to_contain_text("key")
        sign_in(screen, operator_key)

        screen.button("Load ieee39").click()
        screen.preview(250)
        screen.confirm()
        expect(page.locator("#event-rows")).to_contain_text("desk")

        screen.button("Sign out desk (operator)").click()
        sign_in(screen, viewer_key)
        expect(screen.figure("mismatch")).to_have_text("+250.0")
        expect(page.locator("#act")).to_be_hidden()
        expect(screen.button("Add a grid")).to_be_hidden()
        page.get_by_role("link", name="Event 1").click()
        with page.expect_download() as download:
            screen.button("Download CSV").click()
        assert "gen:0" in Path(download.value.path()).read_text(encoding="utf-8")
        addresses = " ".join([page.url, *(request.url for request in screen.requests)])
        assert operator_key not in addresses
        assert viewer_key not in addresses

        screen.tolerate_failed_requests("net::ERR_")
        server.process.terminate()
        words = r"NOT LIVE\. The service does not answer\. These numbers are \d+ s old"
        expect(page.locator("#stale")).to_contain_text(re.compile(words))
        expect(page.locator("#live")).to_be_hidden()
        expect(screen.figure("mismatch")).to_have_css("text-decoration-line", "line-through")
