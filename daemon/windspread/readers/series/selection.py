"""Applies `--site` and `--where`, and checks sites and products against those of a configured fleet."""

import re
from dataclasses import replace

from windspread.domain.fleet import Fleet
from windspread.domain.limits import TOTAL
from windspread.errors import InputError
from windspread.readers.columns.reshaping import wanted_values
from windspread.readers.options import ReadOptions
from windspread.readers.series.naming import renamed
from windspread.readers.series.series import Series, sites_of
from windspread.readers.series.spellings import spelling_key
from windspread.readers.summary import Summary, flag, listed
from windspread.readers.table import matches
from windspread.readers.vocabulary import name_key

UNNAMED_SITE, UNNAMED_PRODUCT = "wind", "day_ahead"


def selected(
    series: list[Series], options: ReadOptions, fleet: Fleet | None, summary: Summary, *, is_delivery: bool
) -> list[Series]:
    """In a delivery, which nobody watches, a site that the fleet lacks is left out and does not stop the others."""
    series = _with_products(series, fleet)
    series = _with_valid_names(series, summary)
    for key, values in wanted_values(options).items():
        if key in ("site", "product"):
            series = _only(series, key, values, summary)
    if options.site:
        series = _one_site(series, options.site, summary)
    series = _as_configured(series, fleet, summary, is_delivery) if fleet else _with_default_site(series, summary)
    sums = fleet.sums if fleet else [TOTAL]
    return _kept(
        series, [each.role == "forecast" or each.site not in sums for each in series], "actuals of sums", summary
    )


def _kept(series: list[Series], keep: list[bool], reason: str, summary: Summary) -> list[Series]:
    summary.drop(reason, sum(len(each) for each, kept in zip(series, keep, strict=True) if not kept))
    return [each for each, kept in zip(series, keep, strict=True) if kept]


def _with_products(series: list[Series], fleet: Fleet | None) -> list[Series]:
    default = fleet.feeds[0] if fleet and len(fleet.feeds) == 1 else UNNAMED_PRODUCT
    return [replace(each, product=(each.product or default) if each.role == "forecast" else None) for each in series]


def _with_valid_names(series: list[Series], summary: Summary) -> list[Series]:
    """With site names that are valid as a level of a topic."""
    names = {}
    for site in sites_of(series):
        printable = "".join(letter if letter.isprintable() else " " for letter in site)
        names[site] = TOTAL if site.lower() == TOTAL else re.sub(r"[/+#]", "_", printable)[:64]
        if names[site] != site and names[site] != TOTAL:
            summary.warn(
                f"the site {site[:80]!r} is named {names[site]!r}: up to 64 printable characters without / + #"
            )
    if len(set(names.values())) < len(names):
        raise InputError("two sites have the same name once / + # and all past 64 characters are gone; rename one")
    return renamed(series, names)


def _only(series: list[Series], key: str, values: list[str], summary: Summary) -> list[Series]:
    present = list(dict.fromkeys(name for each in series if (name := getattr(each, key))))
    for value in values:
        if present and not any(matches(name, value) for name in present):
            raise InputError(f"the files have no {key} {value!r}; give --where one of {listed(map(repr, present))}")
    # An actual has no product, and the only site may have no name yet.
    names = [getattr(each, key) for each in series]
    keep = [name is None or not present or any(matches(name, value) for value in values) for name in names]
    return _kept(series, keep, "values left out by --where", summary)


def _one_site(series: list[Series], name: str, summary: Summary) -> list[Series]:
    sites = sites_of(series)
    partly = [site for site in sites if name_key(name) and name_key(name) <= name_key(site)]
    found = sites if len(sites) == 1 else [site for site in sites if site == name] or partly
    if len(found) != 1:
        choices = listed((flag("site", site) for site in found or sites), " or ")
        raise InputError(f"the files hold several sites, and {name!r} does not pick one; drop --site, or use {choices}")
    series = _kept(series, [each.site == found[0] for each in series], "values of other sites than --site", summary)
    return [replace(each, site=name, stated=True) for each in series]


def _with_default_site(series: list[Series], summary: Summary) -> list[Series]:
    sites = sites_of(series)
    if sites == [TOTAL] or "" in sites:
        summary.note("sites", "the files name none, and --site can")
    return renamed(series, {TOTAL if sites == [TOTAL] else "": UNNAMED_SITE})


def _as_configured(series: list[Series], fleet: Fleet, summary: Summary, is_delivery: bool) -> list[Series]:
    sites = sites_of(series)
    if len(sites) == len(fleet.sites) == 1 and (sites == [TOTAL] or not any(each.stated for each in series)):
        series = renamed(series, {sites[0]: fleet.sites[0]})
    by_case = {spelling_key(area): area for area in fleet.areas}
    series = renamed(series, {site: by_case.get(spelling_key(site), site) for site in sites if site not in fleet.areas})
    if unknown := [site for site in sites_of(series) if site not in fleet.areas]:
        known = [site for site in sites_of(series) if site in fleet.areas]
        if not (is_delivery and known) or "" in unknown:
            raise _unknown_sites(unknown, known, fleet)
        summary.warn(f"fleet {fleet.name} has no site {listed(map(repr, unknown))}; add it under sites to keep it")
        series = _kept(series, [each.site in known for each in series], "values of other sites", summary)
    products = list(dict.fromkeys(each.product for each in series if each.product))
    unknown = [product for product in products if product not in fleet.feeds]
    if unknown and unknown == products:
        raise InputError(
            f"the files hold the product {listed(unknown)}, but fleet {fleet.name} is sent {listed(fleet.feeds)}; "
            "add it under products in the configuration, or name it with "
            f"--map forecast:{fleet.feeds[0]}=COLUMN"
        )
    if unknown:
        summary.warn(
            f"fleet {fleet.name} is sent no product {listed(unknown)}; add it under products to keep its forecasts"
        )
    return _kept(series, [each.product not in unknown for each in series], "forecasts of other products", summary)


def _unknown_sites(unknown: list[str], known: list[str], fleet: Fleet) -> InputError:
    if unknown == [""]:
        return InputError(
            f"the files name no site; add --site with one of {listed(map(repr, (*fleet.sites, *fleet.sums)))}"
        )
    names = listed((flag("site", site) for site in fleet.sites), " or ")
    if known:
        remedy = "keep the others with " + " ".join(flag("where", f"site={site}") for site in known)
    else:
        remedy = f"name it with {names}" if len(unknown) == 1 else "rename the sites in the files"
    return InputError(
        f"the files hold the site {listed(map(repr, unknown))}, but fleet {fleet.name} has "
        f"{listed(map(repr, fleet.sites))}; add it under sites in the configuration, or {remedy}"
    )
