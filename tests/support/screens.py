"""The console in real Chromium."""

import csv
import io
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import expect, sync_playwright

from tests.support.brokers import PATIENCE
from tests.support.needs import program

_OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=_OFFLINE)


class Screen:
    """One tab. It records every address asked for, every script error and every breach of the security policy."""

    def __init__(self, context):
        self.page, self.requests, self.complaints = context.new_page(), [], []
        self.page.set_default_timeout(1000 * PATIENCE)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.complaints.append(error.stack))
        self.page.on("console", self._note)

    def _note(self, message):
        # The browser logs each request to a daemon that has been stopped.
        if message.type in ("error", "warning") and "net::ERR_" not in message.text:
            self.complaints.append(message.text)

    def reset(self):
        self.requests.clear()
        self.complaints.clear()
        self.page.evaluate("window.setTimeout = () => {}")  # so that the last page stops asking
        self.page.set_viewport_size({"width": 1366, "height": 768})
        self.page.emulate_media(color_scheme="light")

    def open(self, url, **settings):
        self.page.goto(f"{url}?{urlencode(settings)}")

    def __call__(self, selector):
        return expect(self.page.locator(selector))

    def poll_now(self):
        """As when the tab comes to the front, which spares a test the wait for the next poll."""
        self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")

    def traces(self, chart, name):
        self(f"#{chart} .main-svg >> nth=0").to_be_visible()
        return [
            trace
            for trace in self.page.evaluate(f"document.getElementById('{chart}').data")
            if trace.get("name") == name
        ]

    def download(self):
        """The file's name and its rows."""
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name="Download CSV").press("Enter")
        text = Path(started.value.path()).read_text("utf-8-sig")
        return started.value.suggested_filename, list(csv.DictReader(io.StringIO(text)))
