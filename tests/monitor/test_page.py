"""The page and the report, in a real browser."""

import json
from collections import Counter
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from browser import visit
from helpers import as_lines, json_lines
from processes import Process, fetch, wait_for
from streamcp_connectors.monitor import Monitor

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=60_000)
NAMES = {
    "<script>alert(1)</script>": "<script>alert(1)</script>",
    'a"b/c\n': 'a"b/c\\n',
    "<!--&#%": "<!--&#%",
}


def tile(page, title):
    return page.locator("dl:visible > div", has=page.get_by_text(title, exact=True)).locator("dd")


def open_each_series(page):
    for name, shown in NAMES.items():
        page.get_by_role("link", name=shown, exact=True).click()
        expect(page.locator("#name")).to_have_text(shown)
        expect(page.locator("#band .scatterlayer .point").first).to_be_attached()
        assert page.evaluate("new URLSearchParams(location.hash.slice(1)).get('series')") == name
        page.go_back()
    assert not page.faults


def test_the_demo_is_live_and_an_alert_rises_and_clears(browser):
    with Process("demo", "--port", 0, "--duration", 200) as demo, visit(browser, demo.url) as page:
        expect(page.locator("#rows tr")).to_have_count(10)
        expect(tile(page, "Outcomes")).not_to_have_text(tile(page, "Outcomes").text_content())
        page.get_by_label("Search series").fill("shift")
        expect(page.locator("#rows tr")).to_have_count(1)
        page.get_by_role("link", name="Synthetic shift").click()
        expect(page.locator("#alerts")).to_contain_text("degraded raised")
        expect(page.locator("#band")).to_contain_text("Errors far above usual")
        expect(page.locator("#alerts")).to_contain_text("coverage cleared")
        expect(page.locator(".js-plotly-plot:visible")).to_have_count(5)
        page.set_viewport_size({"width": 360, "height": 700})
        wait_for(lambda: page.evaluate("document.documentElement.scrollWidth") <= 360, "a narrow layout")
        assert not page.faults
        demo.terminate()
        expect(page.locator("#banner")).to_contain_text("connection to streamcp is lost")
        assert demo.wait(30) == 0 and "for a target of 90%" in demo.log


def test_every_view_agrees_with_the_output_and_names_stay_text(browser, tmp_path):
    noise, events = np.random.default_rng(0), []
    for step in range(320):
        for name in NAMES:
            events.append({"series": name, "time": step, "forecast": "bad" if step == 100 else 0})
            if step >= 4 and step not in (50, 104):
                events.append({"series": name, "time": step - 4, "actual": noise.normal()})
    out, report, summary = (tmp_path / name for name in ("out.jsonl", "report.html", "summary.json"))
    flags = ["-o", out, "--report", report, "--summary", summary, "--monitor", 0]
    with Process("run", "-", *flags) as running, visit(browser, running.url) as page:
        expect(page.locator("#verdict")).to_have_text("No data yet")
        running.write(as_lines(events))
        expect(tile(page, "Outcomes")).to_contain_text("942")
        cells = {
            row[0]: row for row in (r.locator("td").all_inner_texts() for r in page.locator("#rows tr").all())
        }
        rows = {name: fetch(f"{running.url}api/series?{urlencode({'name': name})}")["row"] for name in NAMES}
        families = text_string_to_metric_families(fetch(running.url + "metrics"))
        metrics = {(s.name, s.labels.get("series")): s.value for family in families for s in family.samples}
        open_each_series(page)
        running.communicate(timeout=60)
    written = json_lines(out.read_text())
    summarised = {row["series"]: row for row in json.loads(summary.read_text())["series"]}
    for name, shown in NAMES.items():
        own = [each for each in written if each.get("series") == name]
        counts, hits = Counter(each["type"] for each in own), [e["covered"] for e in own if "covered" in e]
        recent, pending = sum(hits[-200:]) / 200, counts["interval"] - counts["outcome"]
        for row in (rows[name], summarised[name]):
            assert (row["settled"], row["covered"], row["pending"]) == (len(hits), sum(hits), pending)
            assert row["width"] == pytest.approx(
                np.mean([e["upper"] - e["lower"] for e in own if "covered" in e and e["upper"] is not None])
            )
        assert rows[name]["recent_coverage"] == metrics["streamcp_coverage", name] == recent
        assert (metrics["streamcp_covered_total", name], metrics["streamcp_pending", name]) == (
            sum(hits),
            pending,
        )
        assert [cells[shown][n].strip() for n in (2, 6, 8)] == [
            f"{recent:.1%}",
            str(pending),
            str(counts["rejected"]),
        ]
    with visit(browser, report.as_uri(), offline=True) as page:
        expect(tile(page, "Outcomes")).to_contain_text("942")
        open_each_series(page)


def test_a_token_in_the_address_opens_the_page(browser):
    with (
        Monitor(token="sesame") as monitor,
        visit(browser, monitor.url + "?token=sesame#series=gone") as page,
    ):
        expect(page.locator("#no-charts")).to_contain_text("Nothing has been heard")
        assert "sesame" not in page.url
