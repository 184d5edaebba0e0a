"""Headless Chromium that notes console errors, dialogs and requests to anywhere else."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@contextmanager
def launched():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=_QUIET)


@contextmanager
def visit(browser, url, **options):
    """The page, whose `faults` must stay empty."""
    home = url.partition("#")[0].partition("?")[0]

    def guard(route):
        if route.request.url.startswith(home):
            route.continue_()
        else:
            page.faults.append(f"request to {route.request.url}")
            route.abort()

    with browser.new_context(**options) as context:
        page = context.new_page()
        page.faults = []
        page.route("**/*", guard)
        page.on("console", lambda message: message.type == "error" and page.faults.append(message.text))
        page.on("pageerror", lambda error: page.faults.append(str(error)))
        page.on("dialog", lambda dialog: (page.faults.append("dialog"), dialog.dismiss()))
        page.goto(url)
        yield page
