"""Wind, solar and demand: which of them are taken, and how their sites are kept apart."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from windspread.domain.fleet import Fleet
from windspread.domain.limits import TOTAL
from windspread.errors import InputError
from windspread.readers.options import KINDS, ReadOptions, parse_kind
from windspread.readers.series.series import Series, sites_of
from windspread.readers.summary import Summary
from windspread.readers.vocabulary import describe, describe_within_kind, name_key


def wanted_kinds(options: ReadOptions, fleet: Fleet | None) -> list[str]:
    """The kinds to take from an export: those of `--kind`, else the fleet's, else wind. The first is the default."""
    configured = {fleet.kinds.get(site, "wind") for site in fleet.sites} if fleet else {"wind"}
    return options.kinds() or [kind for kind in KINDS if kind in configured]


def kinds_left_out(texts: Iterable[str], kinds: list[str]) -> str:
    """The end of a message, with the options that take the other kinds which these headers or labels name."""
    named = {describe(text).kind for text in texts}
    return "".join(f"; to take {kind}, add --kind {kind}" for kind in KINDS if kind in named and kind not in kinds)


def by_kind(series: list[Series], options: ReadOptions, kinds: list[str], summary: Summary) -> dict[str, list[Series]]:
    """The series of each kind that is taken. A history table's are all taken, unless `--kind` chooses."""
    found = defaultdict(list)
    for each in series:
        kind = each.kind or ("wind" if each.origin.kind_is_stated else kinds[0])
        if kind in kinds or (each.origin.kind_is_stated and not options.kinds()):
            found[kinds[0] if each.origin.kind_is_stated else kind].append(each)
        else:
            summary.drop(f"values of {kind}, which --kind leaves out", len(each))
    if not found:
        raise InputError(
            f"the files hold no {' or '.join(kinds)}{kinds_left_out((str(e.kind) for e in series), kinds)}"
        )
    return found


def with_kinds_apart(groups: dict[str, list[Series]], fleet: Fleet | None) -> list[Series]:
    """All series. Where a name could be that of another kind's site, as `North` could, it becomes `North solar`."""
    result = []
    for kind, own in groups.items():
        sites = sites_of(own)
        taken = {each.site for other, theirs in groups.items() if other != kind for each in theirs}
        picked = {each.site for each in own if not each.stated}  # a site's forecasts and actuals need one name
        for each in own:
            if each.origin.kind_is_stated or (kind == "wind" and len(groups) == 1):
                result.append(each)
            elif each.site != TOTAL or sites == [TOTAL]:  # the sum of one kind is not the fleet's total
                site = _name(
                    replace(each, stated=each.site not in picked),
                    kind,
                    bool(taken.intersection(sites)),
                    len(sites),
                    fleet,
                )
                result.append(replace(each, site=site, kind=each.kind or (None if fleet else kind)))
    return result


def _name(series: Series, kind: str, is_taken: bool, count: int, fleet: Fleet | None) -> str:
    site = "" if series.site == TOTAL else series.site
    configured = [each for each in fleet.sites if fleet.kinds.get(each, "wind") == kind] if fleet else []
    alike = [each for each in configured if name_key(describe_within_kind(each).rest) == name_key(site)]
    if site in configured or len(alike) == 1:
        return site if site in configured else alike[0]
    if len(configured) == count == 1 and not series.stated:
        return configured[0]
    return site if site and (kind == "wind" or (series.stated and not is_taken)) else f"{site} {kind}".strip()


def with_site_kinds(series: list[Series], options: ReadOptions, fleet: Fleet | None) -> list[Series]:
    """Every series with the one kind of its site: from `--kind SITE=KIND`, the files or the configuration."""
    given = {site: kind for site, kind in map(parse_kind, options.kind) if site}
    kinds = {site: fleet.kinds.get(site, "wind") for site in fleet.sites} if fleet else {}
    for each in series:
        kind = given.get(each.site, each.kind)
        if kind and each.site != TOTAL and kinds.setdefault(each.site, kind) != kind:
            other = f"fleet {fleet.name}; set its kind in the configuration" if fleet else "other rows; rename one"
            raise InputError(f"{each.origin.table}: {each.site!r} is {kind} here, but {kinds[each.site]} in {other}")
    return [replace(each, kind=kinds.get(each.site, "wind")) for each in series]
