"""The page in Chromium, served from a live state that holds real answers."""

import json
import re
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest

from tests.support.brokers import wait_until
from tests.support.consoles import FakeDaemon, FittedFleet
from tests.support.daemons import Daemon, actuals_message, fleet_keys, update_message
from tests.support.screens import Screen, chromium
from windspread.domain.marks import OPEN_END
from windspread.domain.simulation import simulate
from windspread.domain.times import DAY, HOUR, format_time, parse_time
from windspread.models.conditions.condition import Fault, describe
from windspread.models.warnings import MEANINGS
from windspread.mqtt.embedded_broker import free_port
from windspread.service.live_state import MeterStatus
from windspread.service.scoring.summary import Score
from windspread.store.notices import Entry
from windspread.store.scores import BandExit

HOSTILE = "<b>=1+1"
SIDEWAYS = "document.documentElement.scrollWidth - innerWidth"


@pytest.fixture(scope="module")
def tab():
    """The tests share a tab and a port, so that the browser compiles the chart script once."""
    with chromium() as browser:
        yield Screen(browser.new_context(timezone_id="Europe/Brussels"))


@pytest.fixture(scope="module")
def port():
    return free_port()


@pytest.fixture
def screen(tab):
    tab.reset()
    yield tab
    assert tab.complaints == []
    assert {re.sub(r":\d+/.*", "", url) for url in tab.requests} == {"http://127.0.0.1"}


@pytest.fixture
def url(fake, port):
    with fake.served(port) as server:
        yield server.url


def test_the_charts_show_the_answer_and_follow_the_next_by_themselves(fake, url, screen):
    answer = fake.play(index=-2)
    total = answer.distributions["total"]
    screen.open(url)
    screen("#state").to_have_text("Live")
    screen("#alerts").to_be_hidden()
    screen("#tile-up .figure").to_have_text(f"{total.reserve.up_mw[1, 0]:,.0f} MW")
    [band] = screen.traces("fan", "90% chance inside")
    np.testing.assert_allclose(band["y"][1:25], total.quantiles_mw[total.levels.index(0.95)], atol=0.006)
    np.testing.assert_allclose(band["y"][-2:-26:-1], total.quantiles_mw[total.levels.index(0.05)], atol=0.006)
    np.testing.assert_allclose(screen.traces("reserve", "down 0.99")[0]["y"], -total.reserve.down_mw[1], atol=0.006)
    assert len(screen.traces("fan", "path")) == 5
    assert sum(value is not None for value in screen.traces("fan", "measured")[0]["y"]) == 24
    [cells] = screen.traces("ramps", "ramps")
    steepest_fall = next(ramp for ramp in list(total.ramps)[::-1] if (ramp.within, ramp.direction) == (HOUR, "down"))
    np.testing.assert_allclose(np.array(cells["z"][0], float), steepest_fall.probability, atol=1e-4)
    screen("#ramps .ytick >> nth=0").to_have_text(f"Fall {steepest_fall.mw:.0f} MW in 1 h")

    fake.play(index=-1)
    screen("#shown-update").to_contain_text("issued Thu 8 Feb 2024, 18:00")
    assert len(screen.traces("fan", "90% chance inside")) == 2


def test_it_opens_on_now_and_marks_where_output_left_its_band(wall, following, port, screen):
    cape, sun, town = following.history.known_at(wall.now).actuals.mw[-1]
    measured, newest = town - cape - sun, wall.answers[-1].distributions["net_load"]
    last = wall.now - HOUR
    wall.record_exits("live", BandExit(last, "net_load", measured, measured - 50), BandExit(last, "cape", 0, 120))
    with wall.served(port) as server:
        screen.open(server.url)
        screen("#shown-update").to_contain_text("north · live")
        screen("#fan .annotation").to_have_text("now 00:00")
        screen("#alerts").to_contain_text("cape 120 MW below, net_load 50 MW above")
        screen("#tile-measured").to_contain_text(f"{measured:,.0f} MW50 MW above its band")
        screen("#tile-up").to_contain_text(f"Above the forecast of {newest.forecast_mw[0]:,.0f}")
        [mark], [band] = screen.traces("fan", "exits"), screen.traces("fan", "90% chance inside")
        assert (mark["x"], mark["y"]) == ([band["x"][0]], [pytest.approx(band["y"][0])]), "the fan opens from it"
        np.testing.assert_allclose(band["y"][1:7], newest.quantiles_mw[8], atol=0.006)
        [behind] = screen.traces("fan", "followed")
        assert (min(behind["x"]), max(behind["x"])) == (wall.now - 12 * HOUR, wall.now + 6 * HOUR)

        screen.page.set_viewport_size({"width": 390, "height": 844})
        screen("#fan-key").not_to_contain_text("path")
        screen("#fan .main-svg >> nth=0").to_be_in_viewport(ratio=0.99)
        assert screen.page.evaluate(SIDEWAYS) <= 0


def test_faults_meters_the_broker_and_a_standby_each_get_a_line(wall, port, screen):
    def shows(state, selector, text):
        screen.poll_now()
        screen("#state").to_have_text(state)
        screen(selector).to_contain_text(text)

    since = wall.now - 9 * HOUR
    wall.live.set_conditions("north", "day_ahead", [describe(Fault("output_zero", 0, since, OPEN_END), "cape", since)])
    wall.live.add_notice("north", Entry(wall.now, "band_left", "topic", None, f"it fell at {format_time(since)}"))
    sources = [MeterStatus("cape", "<i>t1", 0.25, wall.now - 3, False), MeterStatus("cape", "t2", None, None, True)]
    wall.live.set_meters("north", lambda: sources)
    with wall.served(port) as server:
        screen.open(server.url, zone="Asia/Kolkata")
        shows("Live, with a fault", "#conditions", "cape: output zero since Mon 29 Jan 2024, 20:30. The meter has")
        screen("#notices").to_contain_text("it fell at Mon 29 Jan 2024, 20:30")
        screen("#meters li").to_have_text(["capet2never heard", "cape<i>t1250.0 kW3 s ago"])
        screen("#meters-state").to_have_text("1 of 2 silent")
        screen.page.select_option("#area", "sun")
        shows("Live", "#conditions", "cape")
        screen("#meters-card").to_be_hidden()
        wall.unready = "the broker refuses windspread/north/reduced/live"
        shows("Not ready", "#alerts", "The broker refuses windspread/north/reduced/live.")
        wall.unready = "not connected to the broker: the password is wrong"
        wall.live.set_connected(False)
        shows("No broker", "#alerts", "Nothing can be published. The password is wrong.")
        wall.unready = None
        wall.live.set_connected(True)
        wall.live.set_standby(True)
        shows("Standby", "#alerts", "Act on the console of the other")
        screen("#fan-card .frame").to_have_css("filter", "grayscale(1)")


def test_names_and_notices_stay_text(fake, url, screen):
    fake.play()
    fake.live.add_notice("north", Entry(fake.now, "unknown_site", "<i>topic", None, "<img src=x> is not a site"))
    screen.open(url)
    screen.page.select_option("#area", HOSTILE)
    screen("#shown-area").to_have_text(HOSTILE)
    screen("#notices").to_contain_text("<img src=x> is not a site")
    screen("b, main img, #notices i").to_have_count(0)
    screen.page.reload()
    screen("#shown-area").to_have_text(HOSTILE)
    name, rows = screen.download()
    assert (name, rows[0]["area"]) == ("north_day_ahead_-b-1-1_20240208T180000Z.csv", HOSTILE)


def test_the_csv_holds_every_step_and_no_formula(fake, url, screen):
    site = fake.play().distributions["=SUM(A1)"]
    screen.open(url, area="=SUM(A1)", zone="Asia/Kolkata")
    screen("#state").to_have_text("Live")
    rows = screen.download()[1]
    assert {row["area"] for row in rows} == {"'=SUM(A1)"}
    assert (rows[0]["start"], rows[0]["start_local"]) == ("2024-02-09T00:00:00Z", "2024-02-09T05:30:00+05:30")
    np.testing.assert_allclose([float(row["q0.1"]) for row in rows], site.quantiles_mw[3], atol=0.006)
    np.testing.assert_allclose([float(row["reserve_up_0.99_mw"]) for row in rows], site.reserve.up_mw[1], atol=0.006)

    screen.page.select_option("#names", "poe")
    screen("#fan-key").to_contain_text("POE95 to POE5")
    screen("#fan-note").to_contain_text("POE95 is the low value")
    assert [row["poe90"] for row in screen.download()[1]] == [row["q0.1"] for row in rows]


def test_the_keyboard_reaches_every_control_and_moves_the_step(fake, url, screen):
    site = fake.play().distributions["bravo"]
    screen.open(url, area="bravo")
    screen("#state").to_have_text("Live")
    for control in ("fleet", "product", "area", "zone", "names", "theme", "download", "step"):
        screen.page.keyboard.press("Tab")
        screen(f"#{control}").to_be_focused()
    screen.page.keyboard.press("End")
    screen.page.keyboard.press("ArrowLeft")
    screen("#density-title").to_have_text("Forecast error at Fri 22:00")
    [curve] = screen.traces("density", "density")
    expected = site.mixture[22].pdf(np.array(curve["x"]) + site.forecast_mw[22])
    np.testing.assert_allclose(curve["y"], expected, atol=0.03 * expected.max())
    screen.page.press("summary", "Enter")
    screen("#table tbody tr").to_have_count(24)


def test_a_click_chooses_a_step_and_mass_on_a_bound_is_labelled(fake, fitted, url, screen):
    update = fitted.updates["day_ahead"][-1]
    fake.play()
    answer = fitted.answer(replace(update, mw=0 * update.mw))
    fake.live.set_outlook(answer)
    screen.open(url, area="bravo")
    at_zero = answer.distributions["bravo"].mixture.cdf(0.0)[0]
    screen("#density .annotation").to_have_text(f"{at_zero:.0%} chance of no output")
    plot = screen.page.locator("#reserve .nsewdrag").bounding_box()
    screen.page.mouse.move(plot["x"] + plot["width"] * 10.5 / 24, plot["y"] + plot["height"] / 2)
    screen("#reserve .hovertext").to_contain_text("Fri 10:00")
    screen.page.mouse.down()
    screen.page.mouse.up()
    screen("#step-time").to_contain_text("Fri 10:00")


def test_a_single_step_product_has_a_fan_and_says_why_it_has_no_ramps(fake, url, screen):
    for index in range(-4, 0):
        answer = fake.play("intraday", index)
    screen.open(url, product="intraday")
    earlier, newest = screen.traces("fan", "90% chance inside")
    assert (min(newest["x"]), max(newest["x"])) == (answer.update.start, answer.update.start + HOUR)
    assert max(earlier["x"]) - min(earlier["x"]) == 3 * HOUR
    screen("#ramps-text").to_contain_text("has one step, so it cannot show a ramp")


def test_times_follow_the_zone_through_a_clock_change(fake, fitted, url, screen):
    start = parse_time("2024-10-27T00:00:00Z")
    fake.now = start - 6 * HOUR
    fake.live.set_outlook(fitted.answer(replace(fitted.updates["day_ahead"][-1], issued=fake.now, start=start)))
    screen.open(url, zone="Mars/Olympus")
    screen("#fan-note").to_contain_text("Times are UTC.")
    screen("#zone").to_have_value("UTC")
    screen.page.select_option("#zone", index=1)
    screen("#fan-note").to_contain_text("Times are Europe/Brussels (UTC+02:00).")
    local = [row["start_local"][11:] for row in screen.download()[1][:3]]
    assert local == ["02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00"]
    axis = screen.page.evaluate("document.getElementById('reserve').layout.xaxis")
    assert axis["tickvals"][axis["ticktext"].index("12:00")] == start + 11 * HOUR


def test_it_says_what_it_is_waiting_for(fake, fitted, url, screen):
    fake.live.set_model("north", "day_ahead", None, "5 more days of history are needed")
    screen.open(url, area="removed")
    screen("#empty").to_contain_text("No model for day_ahead yet5 more days of history are needed")
    screen("#alerts").to_contain_text("There is no area “removed”")
    screen("#download").to_be_disabled()
    fake.live.set_model("north", "day_ahead", fitted.models["day_ahead"].info)
    screen.poll_now()
    screen("#empty").to_contain_text("Waiting for a forecast")
    fake.play()
    screen.poll_now()
    screen("#empty").to_be_hidden()
    screen("#model").to_contain_text("fitted 2 h ago")


def test_every_reason_for_doubt_is_shown(fake, url, screen):
    def shows(state, alert):
        screen.poll_now()
        screen("#state").to_have_text(state)
        screen("#alerts").to_contain_text(alert)

    fake.play("intraday", -2)
    fake.live.set_outlook(replace(fake.play("intraday", -1), warnings=("actuals_stale",)))
    fake.live.set_scores("north", "intraday", lambda _: Score(720, 30 * DAY, {0.9: 0.71}, 12.3, -4.0, 20.0))
    screen.open(url, product="intraday")
    shows("Live", MEANINGS["actuals_stale"])
    screen("#trust").to_contain_text(re.compile(r"Hold more reserve.*held 71%.*CRPS\) 12.3 MW.*4 MW less"))
    fake.now += 1.6 * HOUR
    shows("Update overdue", "one usually comes every 60 min")
    fake.live.set_connected(False)
    shows("No broker", "No connection to the broker")
    fake.now += 4 * DAY
    shows("Stale", "do not act on this")
    screen("#fan-card .frame").to_have_css("filter", "grayscale(1)")
    screen("#model .caution").to_have_text("fitted 4 days ago")
    fake.trouble = "the work loop has made no progress"
    shows("Stuck", fake.trouble)


def test_a_replay_is_shown_at_its_own_time(fake, fitted, url, screen):
    issued = fitted.updates["day_ahead"][-1].issued
    for index in (-2, -1):
        fake.play(index=index, at=issued + 400 * DAY)
    fake.live.set_history("north", fitted.history.known_at(issued + 9 * HOUR))
    screen.open(url)
    screen("#state").to_have_text("Replay")
    screen("#step-time").to_have_text("Fri 03:00\N{EN DASH}04:00")
    screen("#fan .annotation").to_have_text("now, in the replay")


def test_it_recovers_when_the_daemon_returns(fake, port, screen):
    fake.play()
    with fake.served(port) as server:
        screen.open(server.url)
        screen("#state").to_have_text("Live")
    screen.poll_now()
    screen("#alerts").to_contain_text("Nothing here has changed since Thu 8 Feb 2024, 18:00 UTC")
    with fake.served(port):
        screen.poll_now()
        screen("#state").to_have_text("Live")
        screen("#alerts").to_be_hidden()


def test_it_fits_each_screen_in_either_theme(fake, url, screen):
    fake.play()
    screen.page.emulate_media(color_scheme="dark")
    screen.open(url)
    screen("#fan-card").to_have_css("background-color", "rgb(22, 29, 38)")
    [dark] = screen.traces("fan", "90% chance inside")
    screen.page.select_option("#theme", "light")
    screen("#fan-card").to_have_css("background-color", "rgb(255, 255, 255)")
    assert screen.traces("fan", "90% chance inside")[0]["fillcolor"] != dark["fillcolor"]
    for width, height in ((3840, 2160), (1366, 768), (800, 1200)):
        screen.page.set_viewport_size({"width": width, "height": height})
        wait_until(lambda: screen.page.evaluate(SIDEWAYS) <= 0, "the charts to follow the window")
        for chart in ("fan", "reserve", "ramps", "density"):
            screen(f"#{chart} .main-svg >> nth=0").to_be_in_viewport(ratio=0.99)


def test_one_of_264_sites_is_found_by_typing(fitted, port, screen, tmp_path):
    large = FittedFleet(simulate(264, 12), "south", components=1, scenarios={"count": 0}, ramps=[], levels=[0.1, 0.5])
    fake = FakeDaemon(tmp_path, fitted, large)
    fake.play(fitted=large)
    with fake.served(port) as server:
        screen.open(server.url)
        screen.page.select_option("#fleet", "south")
        screen("#area option").to_have_count(265)
        screen("#fan-key").to_have_text("MeasuredForecast10% chance belowMedian")
        screen("#ramps-text").to_have_text("No ramp rule applies to this product.")
        screen.page.fill("#find", "E263")
        screen.page.press("#find", "Enter")
        screen("#shown-area").to_have_text("site263")
        assert screen.page.url == f"{server.url}?fleet=south&area=site263"
        assert screen.page.evaluate(SIDEWAYS) <= 0


def test_a_real_daemon_shows_and_serves_what_it_published_and_is_then_stopped(mosquitto, tmp_path, screen):
    # A site's name is a level of a topic, so a configured one cannot hold a plus.
    history = simulate(["<b>=1-1", "bravo"], 30)
    updates, feed = list(history.updates("day_ahead"))[-2:], mosquitto.recorder("windspread/north/distribution/#")
    with Daemon(tmp_path / "daemon", mosquitto.mqtt, fleets={"north": fleet_keys(history)}) as daemon:
        daemon.add_history(history.known_at(updates[0].issued - 1))
        screen.open(daemon.start().url, area="<b>=1-1")
        screen("#empty").to_contain_text("Waiting for a forecast")
        for update in updates:
            feed.publish("windspread/north/forecast/day_ahead", update_message(history.sites, update))
        feed.publish("windspread/north/actual", actuals_message(history.sites, history.actuals[-54:-30]))
        feed.publish("windspread/north/actual", "{")
        screen("#state").to_have_text("Replay")
        screen("#shown-area").to_have_text("<b>=1-1")
        screen("#notices").to_contain_text("bad json")
        screen("#trust").to_contain_text("over 18 h scored")
        wait_until(lambda: sum(each is not None for each in screen.traces("fan", "measured")[0]["y"]) == 24)
        [*_, published] = feed.wait("+/+/+/+/<b>=1-1", issued=format_time(updates[-1].issued))
        assert [float(row["q0.05"]) for row in screen.download()[1]] == published.json["quantiles_mw"][2]
        north = "/api/v1/fleets/north"
        assert daemon.get(f"{north}/distribution/day_ahead/{quote('<b>=1-1')}") == (200, published.payload.decode())
        past = json.loads(daemon.get(f"{north}/answers/day_ahead/{quote('<b>=1-1')}")[1])["answers"]
        assert past[-1]["quantiles_mw"] == published.json["quantiles_mw"]
        assert "bad_json" in daemon.get(f"{north}/notices?format=csv")[1]
        assert daemon.stop() == 0
    screen("#state").to_have_text("No contact")
    screen("#alerts").to_contain_text("The daemon does not answer")
    assert screen.page.title().startswith("No contact")
