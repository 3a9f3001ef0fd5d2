"""The report in real Chromium, with the network off."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.backtests import day, plan_for, run, with_second_vendor
from tests.support.screens import Screen, chromium
from windspread.backtest.report.words import percent
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import HOUR

NAMES = ["<img src=x onerror=alert(1)>", "<!--<script> &amp; %{x} {{7*7}}"]
KINDS = {"fan", "reliability", "crps", "coverage", "ramps", "histograms", "pair", "weekly"}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def show(browser, tmp_path):
    """Gives a function that runs a backtest and opens its report. No page may complain, or ask for anything."""
    context = browser.new_context(offline=True, viewport={"width": 1100, "height": 800})
    screen, address = Screen(context), (tmp_path / "report.html").as_uri()

    def open_report(history, **plan):
        written = run(plan_for(history, report=True, **plan), history, tmp_path)
        screen.page.goto(address)
        screen.page.wait_for_selector("body[aria-busy=false]")
        return screen, written

    yield open_report
    context.close()
    assert (screen.complaints, screen.requests) == ([], [address])


def drawn(screen):
    charts = screen.page.locator(".product:visible .chart")
    assert charts.count() == screen.page.locator(".product:visible .chart.js-plotly-plot").count()
    return set(charts.evaluate_all("charts => charts.map(chart => chart.dataset.chart)"))


def fan_actuals(screen):
    return screen.page.locator(".product:visible [data-chart=fan]").evaluate("chart => chart.data.at(-1).y")


def test_the_verdict_comes_first_every_view_is_drawn_and_names_stay_text(show):
    history = simulate(NAMES, 42)
    rows = history.product("day_ahead")
    history = replace(history, forecasts={"day_ahead": replace(rows, bands={0.1: rows.mw - 1, 0.9: rows.mw + 1})})
    screen, written = show(history, every=30)
    overall = written.scores["day_ahead"]["overall"]["model"]

    screen("section >> nth=0").to_contain_text(f"The 90% band held {percent(overall['coverage'])} of the time")
    screen(".finding h3").to_have_text(["Is it calibrated?", "Does it beat the baselines?", "Where does it fail?"])
    assert drawn(screen) == KINDS
    screen("tr:has-text('Your own band')").to_have_count(1)
    screen(".sites tfoot").to_contain_text(percent(written.scores["day_ahead"]["total"]["coverage"]))
    screen("tr:has-text('Up, 97.5%')").to_contain_text("MW")

    screen("img").to_have_count(0)
    assert sorted(screen.page.locator(".sites tbody th").all_text_contents()) == sorted(NAMES)
    titles = screen.page.locator("[data-chart=pair][data-view=model] :is(.xtitle, .ytitle)").all_text_contents()
    assert sorted(titles) == sorted(f"Error at {name}" for name in NAMES)

    screen.page.get_by_label("Area").select_option(label=NAMES[1])
    screen.page.get_by_label("Show").select_option(label="Last week")
    assert fan_actuals(screen) == history.actuals.mw[-7 * 24 :, 1].tolist()
    screen.page.set_viewport_size({"width": 400, "height": 800})
    screen.page.wait_for_function("() => document.documentElement.scrollWidth <= 400")


def test_one_site_with_gaps_and_products_of_every_shape(show):
    products = {"rolling": Schedule(6 * HOUR, HOUR), "next_hour": Schedule(HOUR, HOUR, HOUR), "late": Schedule()}
    history = simulate(1, 14, products=products)
    late, start = history.product("late").issued_between(day(10), day(14)), history.actuals.start
    actuals = history.actuals[(start < day(11)) | (start >= day(11.5))]
    screen, _ = show(replace(history, actuals=actuals, forecasts={**history.forecasts, "late": late}), first=6)

    screen("#verdict").to_contain_text("were not answered: they came too early. At the last of them, rolling has")
    screen(".finding.bad").to_contain_text("3 of 3 updates were not answered")
    screen("nav button").to_have_text(["rolling", "next_hour"])
    assert drawn(screen) == KINDS - {"pair"}
    assert None in fan_actuals(screen)

    screen.page.get_by_role("button", name="next_hour").press("Enter")
    screen.page.wait_for_selector("body[aria-busy=false]")
    screen(".product:visible").to_contain_text("no ramp probability to check")
    assert drawn(screen) == {"fan", "reliability", "histograms", "weekly"}


def test_a_hundred_sites_of_which_one_was_never_measured(show, tmp_path):
    history = simulate(100, 10, step=3 * HOUR)
    mw = np.where(np.arange(100) == 7, np.nan, history.actuals.mw)
    screen, _ = show(replace(history, actuals=replace(history.actuals, mw=mw)), first=7.5, components=1)
    screen(".sites tbody tr").to_have_count(100)
    screen(".sites tbody tr >> nth=-1").to_contain_text("site08")
    screen("select[name=area] option").to_have_count(9)
    screen(".product").to_contain_text("no interval in which every site was measured")
    assert {"fan", "histograms"} <= drawn(screen)
    assert (tmp_path / "report.html").stat().st_size < 7e6


def test_a_fault_is_listed_with_its_span_and_each_input_with_its_worth(show):
    history = with_second_vendor(simulate(NAMES[:1], 56))
    dead = (history.actuals.start >= day(43)) & (history.actuals.start < day(49))
    actuals = replace(history.actuals, mw=np.where(dead[:, None], 0, history.actuals.mw))
    screen, written = show(replace(history, actuals=actuals), first=40, every=30, model="refined")
    (fault,) = written.scores["day_ahead"]["conditions"]
    assert "2024-02-13" < fault["named"] < "2024-02-16"
    assert "2024-02-19" < fault["ended"] < "2024-02-22"
    screen(".conditions tbody :is(th, code)").to_have_text([NAMES[0], fault["code"]])
    screen("#verdict").to_contain_text("found at fault once")
    screen(".inputs tbody th").to_have_text(["vendor", "noise"])
