"""The words by which headers, labels and file names are recognised."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from unicodedata import normalize

from windspread.readers.options import parse_unit

# A word ends at anything but a letter, where camelCase begins another, and within `hourutc` and `forecastcurrent`.
_EDGE = (
    r"(?:(?=utc)|(?<=forecast)|(?<![^\W\d_])|(?![^\W\d_])|"
    r"(?-i:(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})))"
)


def _any_of(patterns: str) -> str:
    """`re` passes over an alternative at once only if it begins with a set that heeds case, so each is given one."""
    return "|".join(
        f"(?-i:[{each[0].lower()}{each[0].upper()}]){each[1:]}" if re.match(r"[a-z](?![?*+{])", each) else each
        for each in patterns.split()
    )


def words(whole: str, anywhere: str = "") -> re.Pattern[str]:
    """A regex for any of these space-separated patterns, with `~` as an optional gap. `whole` ones match words."""
    bounded = f"(?=(?:{_any_of(whole)})){_EDGE}(?:{_any_of(whole)}){_EDGE}"
    patterns = [each for each in (_any_of(anywhere), whole and bounded) if each]
    return re.compile("|".join(patterns).replace("~", r"[\s_.-]{0,3}"), re.IGNORECASE)


_FORECAST = words(
    "fc fcs?t fcast pred prev prog expected scheduled? planned stwpf windfor uigf p50 median nominat(ed|ion) "
    "most~likely yhat tahmini? soll plan",
    r"forecast(ed|s)? predict(ed|ions?) predicci[oó]n progno[sz][aeiy]?[nr]? pr[eé]vis(ion[eis]?|ión|[aã]o|t[ao]) "
    "vorhersage voorspelling verwachting ennuste base~p(oin)?t pron[oó]stico prognostiziert(e)? prognoos "
    "prognozowan[aey] predikce voorspelde? programad[ao] poe50 прогноз 预测 預測 予測",
)
_ACTUAL = words(
    "act actl obs meas real reale? ist rt mesure scada~value scada~mw settlement truth toteuma fact",
    "actuals? measure(d|ments?) observ(ed|ations?) metered reali[sz](ed|ation) r[eé]alis[eé]e? realisierte? outturn "
    "hochrechnung gemessen messwerte? istwerte? tats[aä]chlich mesur[eé]e? medid[ao] misurat[ao] consuntivo gemeten "
    "werkelijk faktisk upscaled real~time telemetered utfall verificad[ao] rzeczywist[aey] skutečnost gerçekleşen "
    "gerealiseerde? факт 实际 實際 実績",
)
# These mean an actual only where something else is the forecast.
_OUTPUT = words(
    "gen generated power output energy value values quantity volume wert valor valeur mw",
    "generation production produced active~power erzeugung einspeisung leistung produ[ck]+[it]+[oó]n produzione "
    "generaci[oó]n generazione productie tuotanto generacja geração toodangu? üretim výroba",
)
_CAPACITY = words(
    "cap mcr pmax rated rating nominal monitored",
    "capacit(y|é|à) capacidad capaciteit kapazit[aä]e?t kapacitet install(ed|ierte?|ée?) nameplate nennleistung",
)
_CURTAILED = words("", "curtail(ed|ment)? decremental dispatch~down abregelung semi~dispatch~cap")
_AS_TO_CURTAILMENT = words("(un|non|not|after|before|with(out)?|pre|post|(in|ex)cl(uding)?)~curtail(ed|ment)?")
_WIND = words("wnd b1[89] vind tuuli", "wind [eé]oli(en|c[ao])(ne)? eólic[ao] o(ff|n)~shore tuulivoima vindkraft wiatr")
SHORE = words("", "o(ff|n)~shore")
_SOLAR = words("pv sun", "solare? solaire (photo|foto)[vw]olta[a-z]*")
_DEMAND = words(
    "load(?!~zone) last", "demand[ae]? consum(ption|o|ed)? consomm(ation)? (strom)?verbrauch netzlast zapotrzebowanie"
)
_OTHER_KIND = words(
    "gas gaz coal oil fioul peat waste marine other others net~(load|demand) ccgt ocgt npshyd",
    "hydr[oa] hidr[aá] wasser vatten nucl[eé]a[ir] kernenergie kärnkraft biomass fossil lignite kohle erdgas charbon "
    "thermal interchange exchange import export battery storage residual(last)? pumpspeicher",
)
_KINDS = {"wind": _WIND, "solar": _SOLAR, "demand": _DEMAND, "other": _OTHER_KIND}
_OTHER_SOURCE = re.compile("|".join(each.pattern for each in (_OTHER_KIND, _SOLAR, _DEMAND)), re.IGNORECASE)
# With one of these, a word such as coal is part of a farm's name.
_PLACE = words("creek ridge hills? valley lakes? mountain mesa canyon prairie plains? bay island county butte")
PLACE = re.compile(rf"[^\W\d_]+[ _](?:{_PLACE.pattern}|river|peak|point)([ _]\d+)?", re.IGNORECASE)
_NO_OUTPUT = words(
    r"err diff mae rmse mape std rpm id p(oe)?(?!50)\d\d q\d\d wgrpp m/s eur usd dst",
    "error deviation difference abweichung speed geschwindigkeit direction temperature pressure factor confidence "
    "quantile percentile status quality availab reactive setpoint resolution(?!s) potential theoretical possible "
    r"profile poe(low|high) (?<!\d)(?!50)\d\d?\s?%",
)
# These also turn up in names, such as High Plains; they count where the name is there without them too.
_QUALIFIER = words(
    "delta bias ws dir temp index no nr code flag count rank version revision min max low high lower upper bound cf "
    "lat lon "
    "year month day week weekday hours? minute sequence position price minimum maximum unnamed column",
    _OTHER_SOURCE.pattern,
)
_PRODUCTS = {
    "week_ahead": words("", "week~ahead"),
    "day_ahead": words("da dam [dj][-+]1(?![0-9]) vortag", "day~ahead next~day"),
    "intraday": words("rtpd hasp rolling", "(intra|same|within)~day untert[aä]gig short~term updated~(hourly|every)"),
    "latest": words("current latest rtd", "most~recent nowcast real~time(?=.*forecast)"),
}
_DAYS_AHEAD = words(r"(?<!\d)([2-9])~days?~ahead [dj][-+]([2-9])(?!\d)")
_HOURS_AHEAD = words(r"(?<![\d:])(\d{1,3})~(?:hours?|hrs?|h)(?![\d])(?:~ahead)? hour~ahead")
_ISSUE_HOUR = re.compile(r"(?<!\d)([01]?\d|2[0-3])(?:(?::00)?[ _]?([ap])m(?![a-z])|(?:h(?:00)?|:00)(?!\d))", re.I)
_PERCENT = words("pct perc percent(age)?", r"(?<!\d)(?<!\d\s)%")
_UNIT = words("[kmg]wh/h [kmg]wh? p[.]?u[.]?", rf"{_PERCENT.pattern} (?<=[\[(])Wh?(?=[\])])")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_FILLER = words(
    "wind vind [eé]oli(en|c[ao]) total sum system~wide system aggregated? in of for the and de online data avg average "
    r"mean active net lz load~zone \d\d?:\d\d uhr (berechnete|original)~aufl[oö]sungen "
    r"(calculated|original)~resolutions \d\d?~min(ute)?s? hourly updated~(once~a~day)?"
)
_TOTAL = words("total sum system~wide gesamt")

_LABELS = {
    "remark": words("notes? remarks? flag status quality", "comment"),
    "zone": words("tz", "time~zone zeitzone utc~offset"),
    "product": words("product"),
    "site": words(
        "sites? farm park parc plant zone area duid bmu? asset unit name tag node hub ba standort anlage gebiet parque",
        "wind~(farm|park) region location station facility resource generator turbine country respondent connection "
        "authority "
        "price~area bidding~zone site(name|id|code)",
    ),
}


@dataclass(frozen=True)
class Meaning:
    """What a header or a label says."""

    role: str | None = None  # forecast, actual, capacity, curtailed or band
    product: str | None = None
    unit: str | None = None
    rest: str = ""  # the words that are left, which may name a site
    unqualified: str = ""  # those words without such as `max` or `solar`
    kind: str | None = None  # wind, solar or demand; `other` for another fuel, or for several
    is_output: bool = False  # it speaks of power, though not of which kind
    is_wind: bool = False  # it speaks of wind, perhaps among other fuels
    is_total: bool = False
    is_no_output: bool = False  # a speed, an error, an id and so on
    is_name: bool = False  # `rest` is known to be a site's whole name

    @property
    def is_other_source(self) -> bool:
        return self.kind not in (None, "wind")


@lru_cache(16384)
def describe(text: str) -> Meaning:
    text = _AS_TO_CURTAILMENT.sub(" ", normalize("NFC", text[:400]))
    if re.fullmatch(r"q0\.\d*[1-9]\d*", text.lower()):
        return Meaning("band")
    product, plain = _product(text)
    unit = next(reversed(list(_UNIT.finditer(text))), None)  # the last, as in `Over100MW_MWh`
    role = _role(plain, product)
    rest = _rest(plain)
    kinds = [kind for kind, pattern in _KINDS.items() if pattern.search(text)]
    kinds = [kind for kind in kinds if kind == "wind" or not _PLACE.search(text)]
    return Meaning(
        role=role,
        product=product if role != "actual" else None,
        unit=parse_unit(_PERCENT.sub("%", unit[0].replace(".", ""))) if unit else None,
        rest=rest,
        unqualified=_QUALIFIER.sub(" ", rest),
        is_output=bool(_OUTPUT.search(text) or unit),
        kind="other" if len(kinds) > 1 else next(iter(kinds), None),
        is_wind="wind" in kinds,
        is_total=bool(_TOTAL.search(text)) and not rest,
        is_no_output=bool(_NO_OUTPUT.search(plain)) and (role != "curtailed"),
    )


def describe_within_kind(text: str) -> Meaning:
    """What a text about solar or demand says besides that."""
    meaning = describe(text)
    if meaning.kind not in ("solar", "demand"):
        return meaning
    return replace(describe(_KINDS[meaning.kind].sub(" ", text[:400])), is_output=True)


def sole_role(text: str) -> str | None:
    """The role that a file's name or title gives, unless it speaks of both."""
    role = describe(text).role
    return role if role == "actual" or (role == "forecast" and not _ACTUAL.search(text)) else None


def role_affixes(header: str) -> list[tuple[str, str]]:
    """Each way to read a header as a role before or after something else: that role, and the something."""
    text = _UNIT.sub("", _BRACKETS.sub(lambda found: "" if _UNIT.search(found[0]) else found[0], header[:400]))
    text = text.strip(" _-")
    return [
        (role, (text[: found.start()] + text[found.end() :]).strip(" _-.:"))
        for role, pattern in (("forecast", _FORECAST), ("forecast", _PRODUCTS["day_ahead"]), ("actual", _ACTUAL))
        for found in pattern.finditer(text)
        if found.start() == 0 or found.end() == len(text)
    ]


def header_type(header: str) -> str | None:
    """`site`, `product`, `zone` or `remark`, if this heads a column of such labels."""
    meaning = describe(header)
    if meaning.role or meaning.unit:
        return None
    return next((kind for kind, pattern in _LABELS.items() if pattern.search(header[:400])), None)


def is_unit_note(cell: str) -> bool:
    """Such as the cells of a second header row: `MW`, `[kW]`, `UTC`, `dd.mm.yyyy`, or a logger's `kW Avg`."""
    bare = re.sub(r"(?i)\b(avg|smp|mean)$", "", cell).strip()
    return bool(_UNIT.fullmatch(bare) or _BRACKETS.fullmatch(bare) or re.fullmatch(r"(?i)|utc|m/s|[dmyhs\W]{5,}", bare))


@lru_cache(16384)
def name_key(name: str) -> frozenset[str]:
    """The words of a name, whatever their order, case and punctuation."""
    found = re.findall(r"[^\W_]+", SHORE.sub(r" \g<0> ", normalize("NFKC", name)).casefold())
    return frozenset(word for word in found if not _FILLER.fullmatch(word))


def _role(text: str, product: str | None) -> str | None:
    roles = {"curtailed": _CURTAILED, "capacity": _CAPACITY, "forecast": _FORECAST, "actual": _ACTUAL}
    found = [role for role, pattern in roles.items() if pattern.search(text)]
    if found[:2] == ["capacity", "forecast"] or found[:2] == ["capacity", "actual"]:
        # Cap Chat is a place; and a forecast of capacity is no forecast of output.
        return found[1] if re.search(r"(?i)\bcap[ _-]", text) else "capacity"
    return found[0] if found else "forecast" if product else None


def _product(text: str) -> tuple[str | None, str]:
    """The product that a text names, and the text without it."""
    if days := _DAYS_AHEAD.search(text):
        return f"{days[1] or days[2]}d", _DAYS_AHEAD.sub(" ", text)
    for product, pattern in _PRODUCTS.items():
        if pattern.search(text):
            rest = pattern.sub(" ", text)
            hour = _ISSUE_HOUR.search(rest) if product == "day_ahead" else None
            return (_day_ahead_at(hour), _ISSUE_HOUR.sub(" ", rest)) if hour else (product, rest)
    hours = _HOURS_AHEAD.search(text)
    if hours and (_FORECAST.search(text) or "ahead" in text.lower()):
        return f"{int(hours[1] or 1)}h", _HOURS_AHEAD.sub(" ", text)
    return None, text


def _day_ahead_at(clock: re.Match[str]) -> str:
    """The forecast of 18:00 is the plain day-ahead one."""
    hour = int(clock[1]) % 12 + 12 * (clock[2].lower() == "p") if clock[2] else int(clock[1])
    return "day_ahead" if hour == 18 else f"day_ahead_{hour}h"


def _rest(text: str) -> str:
    text = _BRACKETS.sub(lambda found: " " if _UNIT.search(found[0]) else found[0], text)
    for pattern in (_CURTAILED, _FORECAST, _ACTUAL, _CAPACITY, _UNIT, _OUTPUT):
        text = pattern.sub(" ", text)
    text = re.sub(r"[()\[\]]", " ", text)
    blanked = _FILLER.sub(lambda found: " " * len(found[0]), text)
    core = re.search(r"[^\W_](.*[^\W_])?", blanked, re.DOTALL)
    if not core:
        return ""
    # In `wind01` or `309_WIND_1`, the word wind is part of the name.
    kept = text[core.start() : core.end()] if re.search(r"[^\W\d_]", blanked) else text
    return " ".join(filter(None, (piece.strip("_-.,;:/&|") for piece in kept.split())))
