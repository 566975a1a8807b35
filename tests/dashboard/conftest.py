import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.screen import Screen
from tests.servers import forked_server

# Generous, because a passing test waits no longer for it and the machine may be busy.
PATIENCE_MS = 45_000
# Left to itself, Chromium looks up its maker's hosts at start. Only the tests' servers resolve.
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="package")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        # With no Chromium on PATH, Playwright uses the one from `playwright install chromium`.
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        chromium = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture(scope="package")
def shared_server(tmp_path_factory):
    with forked_server(str(tmp_path_factory.mktemp("dashboard") / "agc.db")) as server:
        yield server


def new_window(browser):
    window = browser.new_context(viewport={"width": 1280, "height": 720})
    window.set_default_timeout(PATIENCE_MS)
    return window


@pytest.fixture(scope="package")
def shared_window(browser):
    """A window takes far longer to open than a tab, and closes with its last tab."""
    with new_window(browser) as window:
        window.new_page()
        yield window


@pytest.fixture
def new_screen(browser, shared_window):
    screens = []
    with ExitStack() as stack:

        def make(url, key=None, *, own_window=False):
            window = stack.enter_context(new_window(browser)) if own_window else shared_window
            screens.append(Screen(stack.enter_context(window.new_page()), url, key))
            stack.enter_context(screens[-1].api)
            return screens[-1]

        yield make
    assert [fault for screen in screens for fault in screen.faults()] == []


@pytest.fixture
def screen(new_screen, shared_server):
    return new_screen(shared_server.url)
