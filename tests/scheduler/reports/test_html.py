from datetime import date, timedelta

import pytest

from forecasts.grid import TimeGrid
from scheduler.reports.blocks import Chart, Figure, ReportSection, Table, Text, Trace, number
from scheduler.reports.html import render_report
from tests.browser import chromium, open_page

NAME = "</script><b>R&amp;D</b> %{y}"
AUTUMN = TimeGrid.of_day(date(2024, 10, 27), "Europe/Tallinn", timedelta(hours=1))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    flows = [Trace(NAME, AUTUMN.edges, [t - 5 for t in range(25)], "stack"), Trace("load", AUTUMN.edges, [7] * 25)]
    blocks = [
        Text(NAME, "warn"),
        Table([NAME, "kWh"], [[NAME, 12345.6], ["other", None]]),
        Chart(NAME, NAME, flows, AUTUMN.timezone),
        Chart("Bars", "EUR", [Trace("cost", [NAME, "2"], [1, float("nan")], "bar")]),
        Chart("Trade", "EUR", [Trace(NAME, [20], [500], "points", x_limits=[(10, 60)], y_limits=[(500, 500)])]),
    ]
    file = tmp_path_factory.mktemp("report") / "report.html"
    file.write_text(
        render_report(NAME, NAME, [Figure(NAME, "1", NAME)], [ReportSection(NAME, blocks)]), encoding="utf-8"
    )
    with chromium() as browser:
        yield open_page(browser, file.as_uri(), width=1100, height=1200)


def test_a_report_needs_nothing_but_itself(page):
    assert page.locator(".js-plotly-plot").count() == 3
    assert page.errors == []
    assert page.requested == [page.url]


def test_names_stay_text(page):
    for selector in ("h1", ".figure .label", ".text", "th", "td", ".legend button", ".ytitle"):
        assert page.locator(selector).first.text_content() == NAME
    assert page.locator(".chart").nth(1).locator(".xtick").all_text_contents() == [NAME, "2"]
    assert page.locator("td.number").all_text_contents() == ["12,346", "\N{EN DASH}"]


def test_both_repeated_hours_of_autumn_keep_their_own_values(page):
    box = page.locator(".nsewdrag").first.bounding_box()
    for step, hour, value in [(3, "03", "-2"), (4, "03", "-1"), (6, "05", "1")]:
        page.mouse.move(box["x"] + box["width"] * (step + 0.8) / 25, box["y"] + 50)
        tip = page.locator(".tip").first
        assert f"Sun 27 Oct {hour}:" in tip.text_content()
        assert tip.locator("div").all_text_contents() == [f"{NAME}{value}", "load7"]


def test_a_point_has_error_bars_only_where_it_has_an_interval(page):
    chart = page.locator(".chart").nth(2)
    chart.scroll_into_view_if_needed()
    assert (chart.locator(".xerror").count(), chart.locator(".yerror").count()) == (1, 0)
    bar, point = (chart.locator(selector).bounding_box() for selector in (".xerror", ".point"))
    middle = point["x"] + point["width"] / 2
    assert (middle - bar["x"]) / bar["width"] == pytest.approx(10 / 50, abs=0.01)
    page.mouse.move(middle, point["y"] + point["height"] / 2)
    assert chart.locator(".hovertext").text_content() == f"{NAME}↕ 500↔ 20 (10 to 60)"


@pytest.mark.parametrize(
    ("value", "text"), [(1234567.8, "1,234,568"), (43.755001, "43.76"), (0.0123, "0.0123"), (3, "3"), (-1e-9, "0")]
)
def test_numbers_read_well(value, text):
    assert number(value) == text
