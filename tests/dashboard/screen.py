"""A browser page and its server, as the tests drive them."""

import uuid

import httpx
from playwright.sync_api import expect

from tests.dashboard.fleets import START, three_units


class Screen:
    """Records as a fault every console error, script dialog and request to another host."""

    def __init__(self, page, url, key=None):
        self.page = page
        self.url = url
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.api = httpx.Client(base_url=f"{url}/v1", headers=headers, timeout=120, trust_env=False)
        self.grid = uuid.uuid4().hex[:8]
        self.requests = []
        self.errors = []
        self._tolerated = []
        page.on("request", lambda request: self.requests.append(request))
        page.on("pageerror", lambda error: self.errors.append(f"Uncaught: {error}"))
        page.on("dialog", lambda dialog: self.errors.append(f"Dialog: {dialog.message}"))
        page.on("console", self._note_console)

    def _note_console(self, message):
        if message.type == "error":
            self.errors.append(message.text)

    def tolerate_failed_requests(self, cause):
        """Chromium logs every failed request itself, also one that a test brings about."""
        self._tolerated.append(cause)

    def faults(self):
        def tolerated(text):
            from_browser = text.startswith("Failed to load resource")
            return from_browser and any(cause in text for cause in self._tolerated)

        foreign = [r.url for r in self.requests if not r.url.startswith(f"{self.url}/")]
        return foreign + [text for text in self.errors if not tolerated(text)]

    def put_grid(self, network=None, clock="manual"):
        content = network or three_units()
        path = f"/grids/{self.grid}"
        self.api.put(path, content=content, params={"clock": clock}).raise_for_status()

    def post(self, at=START, **event):
        body = event | ({"at": at} if at else {})
        return self.api.post(f"/grids/{self.grid}/events", json=body).raise_for_status().json()

    def events(self):
        return self.api.get(f"/grids/{self.grid}/events").raise_for_status().json()["items"]

    def open(self):
        self.page.goto(f"{self.url}/#grid={self.grid}")
        expect(self.page.locator("#board")).to_be_visible()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def figure(self, tile):
        return self.page.locator(f"#{tile} strong")

    def unit_cells(self, name):
        """Setpoint, destination, share, band and ramp use."""
        return self.page.locator("#unit-rows tr", has_text=name).locator("td")

    def preview(self, p_mis_mw):
        self.page.get_by_label("MW", exact=True).fill(str(p_mis_mw))
        self.button("Preview").click()
        expect(self.button("Confirm")).to_be_visible()

    def confirm(self):
        self.button("Confirm").click()
        expect(self.page.locator("#act-status")).to_contain_text("is stored")
