"""Filling the report's template. Everything that it needs is inside the one file."""

from collections.abc import Mapping
from importlib.metadata import version
from importlib.resources import files

import orjson
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from windspread.backtest.plan import SCORED_PATHS
from windspread.backtest.report import verdict, words
from windspread.backtest.report.charts import MOST_FAN_SITES, chart_data
from windspread.backtest.scoring.row_scores import BAND
from windspread.backtest.scoring.summary import Scores
from windspread.backtest.walk import ProductResult
from windspread.domain.fleet import Fleet
from windspread.models.warnings import MEANINGS

_PACKAGE = "windspread.backtest.report"
_MOST_CONDITIONS = 200


def _script_data(value: object) -> Markup:
    # Without a "<", no name can end the script element that holds it.
    return Markup(orjson.dumps(value).decode().replace("<", "\\u003c"))


def _asset(name: str) -> Markup:
    return Markup(files(_PACKAGE).joinpath("page", name).read_text(encoding="utf-8"))


def _environment() -> Environment:
    loader = PackageLoader(_PACKAGE, "page")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(figure=words.figure, percent=words.percent, stated=words.stated, span=words.span)
    environment.filters.update(
        megawatts=words.megawatts, minute=words.minute, reserve_in_words=verdict.reserve_in_words
    )
    environment.tests.update(running_short=verdict.runs_short, misleading=verdict.misleads)
    environment.globals.update(
        methods=words.METHODS,
        meanings=MEANINGS,
        weak_coverage=BAND - verdict.WEAK,
        most_fan_sites=MOST_FAN_SITES,
        most_conditions=_MOST_CONDITIONS,
        scored_paths=SCORED_PATHS,
        asset=_asset,
    )
    return environment


def render(scores: Scores, records: Mapping[str, ProductResult], fleet: Fleet, reading: str) -> str:
    products = scores["products"]
    scored = {product: each for product, each in products.items() if each["values"]}
    charts = {product: chart_data(records[product], fleet) for product in scored}
    template = _environment().get_template("report.html")
    return template.render(
        settings=scores["settings"],
        fleet=fleet,
        reading=reading,
        products=products,
        scored=scored,
        charts=charts,
        verdicts={product: verdict.verdict(each) for product, each in products.items()},
        data=_script_data({"scores": scored, "charts": charts, "methods": words.METHODS}),
        plotly=Markup(get_plotlyjs()),
        version=version("windspread"),
    )
