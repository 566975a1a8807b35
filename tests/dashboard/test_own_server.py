"""What needs a server of its own: an empty one, with keys, that is then stopped."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.servers import clean_environment, running_server

pytestmark = pytest.mark.browser


def create_key(folder, name, role):
    command = [sys.executable, "-m", "agc_service", "keys", "create", name, "--role", role]
    return subprocess.check_output(command, cwd=folder, env=clean_environment(), text=True).strip()


def sign_in(screen, key):
    screen.page.get_by_label("Key", exact=True).fill(key)
    screen.button("Sign in").click()


def test_from_the_key_prompt_to_a_stopped_server(new_screen, tmp_path):
    operator_key = create_key(tmp_path, "desk", "operator")
    viewer_key = create_key(tmp_path, "wall", "viewer")
    with running_server(cwd=tmp_path) as server:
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
        expect(screen.figure("mismatch")).to_have_css("text-decoration-line", "line-through")
