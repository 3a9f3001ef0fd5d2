"""What the daemon says when a meter or a feed goes wrong, and when an operator settles it."""

import pytest

from tests.support.brokers import wait_until
from tests.support.in_process import InProcess
from tests.support.scene import ACTUAL, AREAS, FORECAST, NOTICE, SCENARIOS, TOTAL, actuals, update
from windspread.service import fleet as fleet_module


def condition(served, code, site="alpha"):
    return served.metric("site_condition", fleet="north", site=site, code=code)


def test_a_fault_gets_one_notice_at_its_beginning_and_one_at_its_end_even_across_a_restart(files):
    def day(index, **sites):
        served.send(FORECAST, update(index))
        served.send(ACTUAL, actuals(index) | {"mw": actuals(index)["mw"] | sites})

    with InProcess(files.path) as served:
        for index in range(3):
            day(index, alpha=[0] * 24)
        assert "alpha" in served.output.wait(NOTICE, code="output_zero")[0].json["message"]
        served.send(FORECAST, update(3, id="during"))
        assert "output_zero" in served.output.wait(TOTAL, id="during")[0].json["warnings"]
        assert (condition(served, "output_zero"), condition(served, "output_zero", "bravo")) == (1, None)
    assert len(served.output.on(NOTICE, code="output_zero")) == 1

    with InProcess(files.path) as served:
        wait_until(lambda: condition(served, "output_zero") == 1)
        day(3)
        assert "alpha: output_zero" in served.output.wait(NOTICE, code="condition_ended")[0].json["message"]
        assert condition(served, "output_zero") == 0
    assert not served.output.on(NOTICE, code="output_zero")


def test_a_mark_revises_the_standing_answer_and_so_does_undoing_it(files):
    with InProcess(files.path) as served:
        served.send(FORECAST, update())
        before = served.output.wait(f"{AREAS}/alpha")[0].json
        marked = files.command("mark", "alpha", "out", "--from", update()["start"])
        assert marked.returncode == 0, marked.stderr
        assert served.output.wait(f"{AREAS}/alpha", revision=1)[0].json["quantiles_mw"][-1] == [0] * 24
        assert files.command("mark", "--undo", 1).returncode == 0
        assert served.output.wait(f"{AREAS}/alpha", revision=2)[0].json["capacity_mw"] == before["capacity_mw"]


def one_site(site, **fields):
    return update(**fields) | {"mw": {site: update()["mw"][site]}}


def test_one_site_at_a_time_without_partial_gets_a_notice_that_names_it(files):
    with InProcess(files.path) as served:
        for site in ("alpha", "bravo"):
            served.send(FORECAST, one_site(site))
        assert "partial" in served.output.wait(NOTICE, code="sites_erased")[0].json["message"]


@pytest.mark.parametrize(("sites", "wait"), [(("alpha", "bravo"), 1000), (("alpha",), 0.3)], ids=["whole", "waited"])
def test_partial_updates_get_one_answer_when_whole_or_after_the_wait(files, monkeypatch, sites, wait):
    monkeypatch.setattr(fleet_module, "_PARTIAL_WAIT", wait)
    with InProcess(files.path) as served:
        for site in sites:
            served.send(FORECAST, one_site(site, partial=True))
        served.output.wait(SCENARIOS)
        served.wait_idle()
    [answer] = served.output.on(f"{AREAS}/bravo")
    assert answer.json["forecast_mw"] == (update()["mw"]["bravo"] if "bravo" in sites else [None] * 24)
    assert not served.output.on(NOTICE)
