"""The API's routes, checked against their own OpenAPI document and against the messages."""

import csv
import io
import json
import re
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate
from prometheus_client import CollectorRegistry

from tests.support.needs import ROOT
from windspread.domain.times import DAY, HOUR, format_time
from windspread.messages.encoding import AnswerEncoder
from windspread.messages.topics import Topics
from windspread.outlook.reduction import reduce
from windspread.service.scoring.summary import Score
from windspread.service.web.api import resources
from windspread.service.web.app import make_app
from windspread.store.notices import Entry

NORTH = "/api/v1/fleets/north"


class Client:
    """Every JSON reply, a refusal too, must be what the document says of its route and status."""

    def __init__(self, live):
        self.app = make_app(live, CollectorRegistry(), lambda: None, lambda: None)
        self.http = self.app.test_client()
        self.document = self.http.get("/api/v1/openapi.json").json

    def get(self, path, status=200, **query):
        response = self.http.get(path, query_string=query or None)
        assert response.status_code == status, response.text
        paths = self.document["paths"]
        [route] = [each for each in paths if re.fullmatch(re.sub("{.*?}", "[^/]+", each), path.partition("?")[0])]
        described = paths[route]["get"]["responses"][str(status)]["content"][response.mimetype]
        body = response.json if response.is_json else response.text
        Draft202012Validator(self.document | described["schema"]).validate(body)
        return response

    def rows(self, path, **query):
        return list(csv.DictReader(io.StringIO(self.get(path, format="csv", **query).data.decode("utf-8-sig"))))

    def refusal(self, path, status, **query):
        return self.get(path, status, **query).json["message"]


@pytest.fixture
def api(fake):
    return Client(fake.live)


def column(rows, name):
    return [float(row[name]) if row[name] else None for row in rows]


def test_the_document_is_valid_and_it_and_the_manual_have_every_route(api):
    validate(api.document)
    served = {re.sub("<(.*?)>", r"{\1}", rule.rule) for rule in api.app.url_map.iter_rules() if "/api" in rule.rule}
    assert served == set(api.document["paths"])
    listed = re.findall(r"^\| `(/\S+)`", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert {"/api/v1" + re.sub("<(.*?)>", r"{\1}", path) for path in listed} == served


def test_nothing_but_reading_is_allowed(api):
    for path in api.document["paths"]:
        for method in ("POST", "PUT", "PATCH", "DELETE"):
            response = api.http.open(re.sub("[{}]", "", path), method=method)
            assert (response.status_code, response.json["code"]) == (405, "method_not_allowed")
    assert "openapi.json" in api.http.get("/api/v2/fleets").json["message"]


def test_the_fleets_name_what_can_be_asked_for(fake, fitted, api):
    answer = fake.play()
    [north] = api.get("/api/v1/fleets").json["fleets"]
    assert north["products"] == [
        {"name": "day_ahead", "follows": [], "model": answer.model.id, "issued": format_time(answer.update.issued)},
        {"name": "intraday", "follows": [], "model": None, "issued": None},
    ]
    assert [area["kind"] for area in north["areas"]] == ["total", "region", "wind", "wind", "wind"]
    assert north["areas"][0]["upper_mw"] == pytest.approx(fitted.fleet.capacity_mw.sum())
    assert [row["area"] for row in api.rows("/api/v1/fleets")][:5] == [
        "total",
        "coast",
        "<b>=1+1",
        "'=SUM(A1)",
        "bravo",
    ]


@pytest.mark.parametrize("area", ["total", "coast", "<b>=1+1"])
def test_a_distribution_is_the_body_of_its_topic(fake, api, area):
    answer = fake.play()
    fake.live.set_outlook(answer, 3)
    path = f"{NORTH}/distribution/day_ahead/{quote(area)}"
    payload = AnswerEncoder(answer, 3, Topics("other"), 262_144).distribution(area).payload
    assert api.get(path).data == payload

    body, rows = json.loads(payload), api.rows(path)
    assert [row["start"] for row in rows] == [format_time(start) for start in answer.update.starts]
    assert column(rows, "q0.1") == body["quantiles_mw"][body["levels"].index(0.1)]
    assert column(rows, "reserve_down_0.99_mw") == body["reserve"]["down_mw"][1]
    ramp = body["ramps"][-1]
    assert column(rows, f"ramp_{ramp['direction']}_{ramp['mw']:g}mw_4h") == ramp["probability"]


def test_the_accept_header_chooses_the_format_unless_the_query_does(api):
    def media_type(accept, query=""):
        return api.http.get(f"/api/v1/fleets{query}", headers={"Accept": accept}).mimetype

    assert media_type("text/csv") == "text/csv"
    assert media_type("*/*") == media_type("text/html") == media_type("text/csv", "?format=json") == "application/json"


def test_the_reduced_set_comes_whole(fake, fitted, api, monkeypatch):
    answer, path = fake.play(), f"{NORTH}/reduced/day_ahead"
    assert "scenarios.reduced" in api.refusal(path, 404)
    reduced = reduce(answer, fitted.fleet.products["day_ahead"].scenarios)
    fake.live.set_outlook(answer, 1, reduced)
    assert api.get(path).data == AnswerEncoder(answer, 1, Topics(), 262_144).reduced(reduced, "json")[0].payload
    table = pd.DataFrame(api.rows(path)).astype({"mw": float, "probability": float, "scenario": int})
    np.testing.assert_allclose(table.mw[table.site == "'=SUM(A1)"], reduced.mw[:, :, 1].ravel(), atol=0.006)
    np.testing.assert_allclose(table.groupby("scenario").probability.first(), reduced.probability)
    monkeypatch.setattr(resources, "MAX_VALUES", reduced.mw.size - 1)
    assert "read its topic" in api.refusal(path, 400)


def test_past_answers_are_those_published_and_are_never_cut_short(fake, api, monkeypatch):
    path = f"{NORTH}/answers/day_ahead/coast"
    assert api.get(path).json["answers"] == api.rows(path) == []
    answers = [fake.record(fake.play(index=index)) for index in (-3, -2, -1)]
    fake.record(answers[-1], revision=1)
    issued = [format_time(answer.update.issued) for answer in answers]

    def found(**span):
        return [(each["issued"], each["revision"]) for each in api.get(path, **span).json["answers"]]

    assert found() == [(issued[2], 0), (issued[2], 1)]
    assert found(to=issued[2]) == [(issued[1], 0)]
    assert len(found(**{"from": issued[0]})) == 4
    body = json.loads(AnswerEncoder(answers[0], 0, Topics(), 262_144).distribution("coast").payload)
    rows = api.rows(path, **{"from": issued[0], "to": issued[1]})
    assert [column(rows, f"q{level}") for level in body["levels"]] == body["quantiles_mw"]
    monkeypatch.setattr(resources, "MAX_VALUES", 2 * 24 * 11)
    assert f"to={issued[2]}" in api.refusal(path, 400, **{"from": issued[0]})
    assert len(found(**{"from": issued[0], "to": issued[2]})) == 2


def test_scores_leave_out_areas_with_nothing_scored(fake, api):
    score = Score(
        720, 30 * DAY, {0.9: 0.71, 0.5: 0.4}, 12.3, -4.0, None, {HOUR: Score(30, 30 * DAY, {0.9: 0.8}, 5.0, 1.0, 7.0)}
    )
    fake.live.set_scores("north", "day_ahead", {"bravo": score}.get)
    found, first_hour = api.get(f"{NORTH}/scores/day_ahead").json["scores"]
    assert (found["area"], found["coverage"][1]) == ("bravo", {"band": 0.9, "held": 0.71})
    assert (found["lead"], first_hour["lead"], first_hour["crps_mw"]) == (None, "PT1H", 5.0)
    row, _ = api.rows(f"{NORTH}/scores/day_ahead")
    assert (row["bias_mw"], row["forecast_error_mw"], row["held_0.9"]) == ("-4.0", "", "0.71")
    assert api.rows(f"{NORTH}/scores/intraday") == []


def test_notices_are_chosen_by_time_and_stay_text_in_a_spreadsheet(fake, api):
    with fake.store() as store:
        store.notices.add(Entry(hour * HOUR, "bad_json", "+topic", "a;=1+1", '=ø, "x"\n') for hour in range(4))
    span = "from=1970-01-01T02:00:00+01:00&to=1970-01-01T03:00:00.000Z"
    times = [notice["time"] for notice in api.get(f"{NORTH}/notices?{span}").json["notices"]]
    assert times == ["1970-01-01T01:00:00Z", "1970-01-01T02:00:00Z"]
    assert api.get(f"{NORTH}/notices", format="csv").data.startswith(b"\xef\xbb\xbf")
    row = api.rows(f"{NORTH}/notices")[3]
    assert (row["topic"], row["id"], row["message"]) == ("'+topic", "a;'=1+1", '\'=ø, "x"\n')


def test_each_refusal_says_what_to_change(fake, api):
    total = f"{NORTH}/distribution/day_ahead/total"
    fake.live.set_model("north", "day_ahead", None, "5 more days are needed")
    assert "5 more days are needed" in api.refusal(total, 404)
    fake.play()
    assert "did you mean 'north'" in api.refusal("/api/v1/fleets/nort/notices", 404)
    assert "no product 'live'" in api.refusal(f"{NORTH}/scores/live", 404)
    assert "/api/v1/fleets lists" in api.refusal(f"{NORTH}/distribution/day_ahead/{'x' * 5000}", 404)
    assert "json or csv" in api.refusal(total, 400, format="xml")
    assert "this route takes format, from, to" in api.refusal(f"{NORTH}/notices", 400, form="2024-01-01T00:00:00Z")
    assert "no offset" in api.refusal(f"{NORTH}/notices", 400, to="2024-01-01T00:00:00")
    assert "swap" in api.refusal(f"{NORTH}/notices?from=2024-01-02T00:00:00Z&to=2024-01-01T00:00:00Z", 400)
    fake.live.set_standby(True)
    assert "standby" in api.refusal(total, 503)


def test_a_number_that_is_not_finite_is_not_served(fake, api):
    answer = fake.play()
    total = answer.distributions["total"]
    broken = {**answer.distributions, "total": replace(total, mean_mw=np.nan * total.mean_mw)}
    fake.live.set_outlook(replace(answer, distributions=broken))
    assert "roll back" in api.refusal(f"{NORTH}/distribution/day_ahead/total", 503)


def test_a_damaged_store_is_named(fake, api):
    with fake.store() as store:
        path = store.database.path
    path.write_bytes(b"not a database" * 100)
    assert "is damaged" in api.refusal(f"{NORTH}/notices", 503)
