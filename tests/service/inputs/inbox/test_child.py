import time

import numpy as np
import pytest

from tests.support.meters import T0, fleet_config
from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals
from windspread.domain.times import DAY, HOUR, format_time
from windspread.errors import InputError
from windspread.service.inputs.inbox.child import MAX_UPDATES, read_file
from windspread.service.inputs.inbox.orders import InboxOrder

NOW = int(time.time())
TOMORROW = NOW // DAY * DAY + DAY


@pytest.fixture
def read(tmp_path):
    def read(header, rows, read=None, landed=NOW, **inbox):
        products = {"day_ahead": {}, "live": {"follows": ["day_ahead"]}}
        config, path = (
            fleet_config(inbox={"path": "drop", **inbox}, read=read or {}, products=products),
            tmp_path / "f.csv",
        )
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
        options = config.inbox.read_options(config.read)
        return read_file(path, InboxOrder(Fleet.from_settings("north", config), tmp_path, options, tmp_path), landed)

    return read


def hours(first, count):
    return [format_time(first + HOUR * index) for index in range(count)]


def test_a_vendors_file_without_an_issue_time_is_one_update_issued_as_it_lands(read):
    content = read("time,site,forecast", [(t, site, 5) for t in hours(TOMORROW, 48) for site in ("alpha", "bravo")])
    [update] = content.records
    assert (update.product, update.issued, update.start, update.partial) == ("day_ahead", NOW, TOMORROW, False)
    assert (update.mw.tolist(), list(content.notices)) == ([[5, 5]] * 48, [])


def test_a_file_for_one_site_is_partial_and_the_inboxs_keys_lie_over_the_fleets(read):
    rows = [(t, 5000) for t in hours(TOMORROW, 24)]
    [update] = read("time,forecast", rows, read={"unit": "kW", "site": "alpha"}, site="bravo").records
    assert (update.partial, update.mw[0, 1], np.isnan(update.mw[:, 0]).all()) == (True, 5, True)


def test_undated_files_of_one_delivery_share_a_time_and_a_repeat_keeps_its_own(read):
    def issued(landed, sites, mw=5, first=TOMORROW):
        rows = [(t, site, mw) for t in hours(first, 3) for site in sites]
        return read("time,site,forecast", rows, landed=NOW - 100 + landed).records[0].issued - (NOW - 100)

    both = ["alpha", "bravo"]
    assert [issued(0, ["alpha"]), issued(3, ["bravo"]), issued(9, ["alpha"], mw=6)] == [0, 0, 0]
    assert [issued(20, both), issued(20, both, first=TOMORROW + DAY), issued(30, both, mw=6)] == [20, 21, 30]
    assert [issued(40, both), issued(50, ["alpha"], first=TOMORROW + HOUR)] == [20, 50]
    rows = [(format_time(NOW), t, "bravo", 5) for t in hours(TOMORROW + HOUR, 3)]
    assert read("issued,start,site,forecast_mw", rows).records[0].issued == NOW


def test_a_history_table_gives_its_actuals_first_and_keeps_all_that_it_states(read):
    rows = [
        (format_time(T0 - 6 * HOUR), t, "alpha", 10, 12, 50, 1, 7.5) for t in hours(T0, 3) + hours(T0 + 5 * HOUR, 1)
    ]
    *actuals, update = read("issued,start,site,forecast_mw,actual_mw,capacity_mw,curtailed,input_u", rows).records
    assert [(type(each), len(each)) for each in actuals] == [(Actuals, 3), (Actuals, 1)]
    assert (actuals[1].mw[0, 0], actuals[1].capacity_mw[0, 0], actuals[1].curtailed[0, 0]) == (12, 50, 1)
    assert (len(update.mw), update.capacity_mw[0, 0], update.inputs["u"][0, 0]) == (6, 50, 7.5)


def test_placeholders_for_the_future_are_left_out_with_a_notice(read):
    content = read("time,site,actual", [(t, "alpha", 5) for t in hours(TOMORROW - 2 * DAY, 72)])
    assert content.records[0].start[-1] + HOUR <= time.time() + 600
    assert "future_time" in [each.code for each in content.notices]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(format_time(TOMORROW + HOUR), t, "alpha", 5) for t in hours(TOMORROW + DAY, 3)], "in the future"),
        ([(t, t, "alpha", 5) for t in hours(T0, MAX_UPDATES + 1)], "windspread import"),
        ([(format_time(T0), t, site, 5) for t in hours(T0, 3) for site in ("x", "y", "z")], "alpha"),
    ],
)
def test_what_a_message_could_not_say_is_refused(read, rows, words):
    with pytest.raises(InputError, match=words):
        read("issued,start,site,forecast_mw", rows)
