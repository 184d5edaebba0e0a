"""What the monitor costs with 10,000 series, and how soon the demo shows figures."""

import time

import numpy as np

from browser import chromium, launched, visit
from processes import Process
from streamcp.engine import Engine, Event, Settings
from streamcp_connectors.monitor import Monitor

from .measure import compare, seconds, show

SERIES = [f"s{number}" for number in range(10_000)]


def main(browser):
    engine, noise, steps = Engine(Settings()), np.random.default_rng(0), iter(range(10**9))

    def rate(take, rounds=8):
        began = time.process_time()  # with the server's thread, and without the browser
        for _, step in zip(range(rounds), steps, strict=False):
            for name, error in zip(SERIES, noise.normal(size=len(SERIES)).tolist(), strict=True):
                take(engine.process(Event(name, step, float(step), 0.0, error)))
        return rounds * len(SERIES) / (time.process_time() - began)

    with Monitor() as monitor, browser.new_context() as context:
        rate(monitor._board.take, 140)  # past the bags' growth and the first searches for a period
        page = context.new_page()
        loading = seconds(lambda: (page.goto(monitor.url), page.wait_for_selector("#rows tr")))
        show("the overview of 10,000 series loads in", loading, "s", at_most=1)
        rates = {monitor.url: [], monitor.url + "#series=s1&horizon=1": [], "about:blank": []}
        bare = []
        for _ in range(3):
            for url, measured in rates.items():
                page.goto(url)
                page.wait_for_timeout(1000)
                measured.append(rate(monitor._board.take))
            bare.append(rate(len))
    overview, series, unwatched = map(np.median, rates.values())
    compare("events with the overview open", overview, "with no page open", unwatched, "/s", at_least=0.85)
    compare("events with a series open", series, "with no page open", unwatched, "/s", at_least=0.85)
    compare("events with a monitor and no page", unwatched, "the engine alone", np.median(bare), "/s")
    began = time.perf_counter()
    with Process("demo", "--port", 0) as demo, visit(browser, demo.url) as page:
        page.wait_for_selector("#rows tr")
        show("the demo shows figures after", time.perf_counter() - began, "s", at_most=10)


if __name__ == "__main__":
    if chromium():
        with launched() as running:
            main(running)
    else:
        print("Skipped: Chromium is not on PATH.")
