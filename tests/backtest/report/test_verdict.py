import pytest

from windspread.backtest.report.verdict import calibration, comparison, verdict, weak_spots


def gain(low, high):
    return {"gain": (low + high) / 2, "interval": [low, high]}


def group(coverage=0.9, crps=0.04, values=1000, **label):
    return label | {"values": values, "model": {"coverage": coverage, "crps": crps}, "arma": {"crps": 0.05}}


def band(coverage, interval):
    return {"coverage": coverage, "coverage_interval": interval}


def scores(coverage=0.9, interval=(0.88, 0.92), below=0.5, energy=0.9, **changes):
    model = {"crps": 0.04, "coverage": coverage, "coverage_interval": interval, "below_by_level": [below]}
    sound = {
        "updates": 100, "answered": 100, "values": 2400, "levels": [0.5], "own_band": None, "total": None,
        "refits": [{"code": "accepted"}], "reserves": [], "ramps": [], "by_site": [], "by_lead": [], "by_month": [],
        "overall": {"model": model | {"energy_coverage": energy}, "arma": {"crps": 0.05}},
        "gains": {"arma": {"crps": gain(0.1, 0.3)}},
    }  # fmt: skip
    return sound | changes


def test_a_sound_model_gets_three_good_answers():
    assert [finding.tone for finding in verdict(scores())] == ["good"] * 3


@pytest.mark.parametrize(
    ("given", "answer"),
    [
        (scores(0.8, (0.77, 0.83)), "No: the bands are too narrow."),
        (scores(0.97, (0.96, 0.98)), "No: the bands are too wide."),
        (scores(0.87, (0.86, 0.88)), "Nearly: the bands are a little too narrow."),
        (scores(0.86, (0.8, 0.92)), "Perhaps: the bands look too narrow, but that may be chance."),
        (scores(total=band(0.8, (0.77, 0.83))), "No: the total's bands are too narrow."),
        (scores(0.87, (0.86, 0.88), total=band(0.97, (0.96, 0.98))), "No: the total's bands are too wide."),
        (scores(0.8, (0.77, 0.83), total=band(0.9, (0.88, 0.92))), "No: the sites' bands are too narrow."),
        (scores(total=band(0.5, None)), "Yes."),
        (scores(below=0.6), "In width, but the bands sit off centre."),
        (scores(interval=(0.8, 0.97)), "Probably, but it takes more days to be sure."),
        (scores(interval=None), "Too early to say."),
    ],
)
def test_calibration(given, answer):
    assert calibration(given).answer == answer


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ({"gains": {"arma": {"crps": gain(-0.1, -0.02)}}}, "No: it loses to ARMA."),
        ({"gains": {"arma": {"crps": gain(-0.01, 0.2)}}}, "No: it is level with them all."),
        ({"own_band": gain(-0.01, 0.2)}, "Some: it is level with your own band."),
        ({"own_band": gain(-0.2, -0.1)}, "No: it loses to your own band."),
        ({"gains": {"arma": {"crps": {"gain": 0.5, "interval": None}}}}, "Too early to say."),
    ],
)
def test_a_win_is_claimed_only_beyond_chance(changes, answer):
    assert comparison(scores(**changes)).answer == answer


def test_a_lone_win_is_named():
    given = scores(own_band=gain(-0.1, 0.1))
    given["overall"]["binned"], given["gains"]["binned"] = {"crps": 0.04}, {"crps": gain(-0.1, 0.1)}
    assert comparison(given).answer == "Only ARMA: it is level with the rest."


RESERVE = {"direction": "up", "confidence": 0.99, "exceeded": 0.03, "exceeded_interval": [0.02, 0.04]}
RAMP = {"size": 0.1, "direction": "down", "within": "4h", "windows": 900, "stated": 0.1, "happened": 0.3}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"answered": 90, "why_unanswered": "too little"}, "10 of 100 updates were not answered: too little."),
        ({"reserves": [RESERVE, RESERVE | {"exceeded_interval": [0, 0.04]}]}, "1 of 2 reserves ran short"),
        ({"energy": 0.4}, "total energy held 40%"),
        ({"ramps": [RAMP]}, "10% down within 4h was given 10% on average, and came 30%"),
        (
            {"by_site": [group(site="a"), group(0.7, site="b"), group(0.1, values=9, site="c")]},
            "1 of 2 sites. At worst it held 70%, at b.",
        ),
        (
            {"by_lead": [group(lead_hours=1), group(crps=0.06, lead_hours=2)]},
            "CRPS was 20% higher, at a lead of 2 h",
        ),
        ({"refits": [{"code": "accepted"}, {"code": "worse"}]}, "1 of 2 refits"),
    ],
)
def test_each_weak_spot_is_named(changes, said):
    (reason,) = weak_spots(scores(**changes)).reasons
    assert said in reason
