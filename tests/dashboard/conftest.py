from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.dashboard.chromium import running_chromium
from tests.dashboard.screen import Screen
from tests.databases import cluster
from tests.servers import forked_server

__all__ = ["cluster"]

# Generous, because a passing test waits no longer for it and the machine may be busy.
PATIENCE_MS = 45_000


@pytest.fixture(scope="package")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with running_chromium() as chromium:
        yield chromium


@pytest.fixture(scope="package")
def shared_database(tmp_path_factory):
    return str(tmp_path_factory.mktemp("dashboard") / "agc.db")


@pytest.fixture(scope="package")
def shared_server(shared_database):
    with forked_server(shared_database) as server:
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
            stack.enter_context(screens[-1].client)
            return screens[-1]

        yield make
    assert [fault for screen in screens for fault in screen.faults()] == []


@pytest.fixture
def screen(new_screen, shared_server):
    return new_screen(shared_server.url)


@pytest.fixture
def opened(screen):
    """Three units on a manual clock, after one event."""
    screen.put_grid()
    screen.post(note="sets the clock")
    screen.open()
    return screen
