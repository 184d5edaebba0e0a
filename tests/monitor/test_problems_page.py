"""What a person on call sees, in a real browser."""

from math import inf

import numpy as np
import pytest
from playwright.sync_api import expect

from browser import visit
from faults import broken, hour, parse
from streamcp.engine import Answer, Engine, Outcome, Rejected
from streamcp_connectors.monitor import Monitor

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=60_000)
SCREEN = {"width": 1280, "height": 720}
TITLES = {
    "series-stopped": "Series silent",
    "actuals-blank": "Actuals blank",
    "actuals-stopped": "Actuals stopped",
    "actuals-stuck": "Actuals stuck",
    "forecasts-stuck": "Forecasts stuck",
}


def test_five_broken_series_are_five_problems_on_the_first_screen(browser):
    engine = Engine()
    with Monitor() as monitor, visit(browser, monitor.url, viewport=SCREEN) as page:
        for event in broken([*TITLES, "healthy"], 2600, [range(400, 600), range(2100, 2600)]):
            monitor._board.take(engine.process(parse(event)))
        expect(page.locator("#totals")).to_contain_text(
            f"{sum(t.settled for t in engine.tallies().values()):,}"
        )
        expect(page.locator("#verdict")).to_have_text("5 problems in 5 of 6 series")
        for number, (name, title) in enumerate(TITLES.items()):
            line = page.locator("#problems li").nth(number)
            expect(line).to_contain_text(f"{title}{name}since {hour(2100)[:10]}")
            expect(line).to_be_in_viewport(ratio=1)

        page.locator("#incidents").get_by_role("link", name="actuals-stuck").first.click()
        expect(page.locator("#band")).to_contain_text("Actuals stuck")
        expect(page.locator("#series-range").get_by_label("From")).to_have_value(hour(200)[:16])
        page.locator("#series-range").get_by_label("To").fill(hour(299)[:16])
        expect(page.locator("#drawn")).to_contain_text("100 outcomes drawn")
        page.get_by_role("link", name="All that is kept").click()
        expect(page.locator("#drawn")).to_contain_text("2,600 outcomes drawn")
        page.get_by_role("link", name="All series").click()
        page.locator("#overview-range").get_by_label("From").fill(hour(2000)[:16])
        expect(page.locator("#incidents")).to_have_text("None in this range.")
        assert not page.faults


def test_the_headline_is_never_calm_while_something_is_wrong(browser):
    with Monitor() as monitor, visit(browser, monitor.url) as page:
        board, verdict = monitor._board, page.locator("#verdict")
        for time in range(100):
            board.take([Outcome("a", time, 1, 0.0, -1.0, 1.0, 0.9, 0.0, time % 10 > 0, 0.5)])
        expect(verdict).to_have_text("Nothing needs attention")
        board.take([Answer("new", 0, 1, 0.0, -inf, inf, 0.9)])
        expect(verdict).to_have_text("1 series with unbounded intervals")
        board.take([Rejected("line 1", "it is not JSON", "")] * 20)
        expect(verdict).to_have_text("Input rejected")
        board.pulse.last -= 600
        expect(verdict).to_have_text("Input stopped")
        board.stuck = {3: "partition 3 is busy with <north>"}
        expect(page.locator("#problems")).to_contain_text("Partition 3 is busy with <north>")
        assert not page.faults


def test_charts_under_a_long_table_are_drawn_when_they_come_into_view(browser):
    with Monitor() as monitor:
        for time, number in np.ndindex(5, 100):
            monitor._board.take([Outcome(f"s{number}", time, 1, 0.0, -1.0, 1.0, 0.9, 0.0, True, 0.5)])
        with visit(browser, monitor.url, viewport=SCREEN) as page:
            expect(page.locator("#rows tr")).to_have_count(100)
            expect(page.locator("script[src='plotly.js']")).to_have_count(0)
            page.locator("#timeline").scroll_into_view_if_needed()
            expect(page.locator("#timeline.js-plotly-plot")).to_be_visible()
            assert not page.faults


def test_the_report_of_a_panel_opens_with_the_whole(browser, tmp_path):
    rng, covered = np.random.default_rng(0), []
    quantiles = {
        "quantiles": {"0.05": -1.645, "0.5": 0.0, "0.95": 1.645},
        "input_quantiles": {"0.05": -1.0, "0.5": 0.5, "0.95": 1.0},
    }
    with Monitor(None) as monitor:
        for time, number, horizon in np.ndindex(8, 1000, 2):
            place = f"s{number}", time, horizon + 1, 0.0, -1.645, 1.645, 0.9
            covered.append(abs(actual := rng.normal()) <= 1.645)
            more = {"borrowed": time < 2, **quantiles}
            monitor._board.take([Answer(*place, **more), Outcome(*place, actual, covered[-1], 0.5, **more)])
        monitor.write_report(tmp_path / "report.html")
    with visit(browser, (tmp_path / "report.html").as_uri(), offline=True, viewport=SCREEN) as page:
        expect(page.locator("#verdict")).to_have_text(
            f"1,000 series: {np.mean(covered):.1%} covered, for a target of 90%"
        )
        expect(page.locator("#totals")).to_contain_text("Borrowed25.0%")
        expect(page.locator("#totals")).to_contain_text("before calibration")
        for chart in ("by-horizon", "timeline", "spread", "levels"):
            expect(page.locator(f"#{chart}.js-plotly-plot")).to_be_in_viewport(ratio=1)
        page.locator("#rows a").first.click()
        expect(page.locator("#band")).to_contain_text("5% to 95%")
        expect(page.locator("#band")).to_contain_text("Borrowed")
        assert not page.faults
