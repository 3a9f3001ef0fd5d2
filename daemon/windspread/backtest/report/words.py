"""Names and numbers as the report writes them."""

from collections.abc import Sequence

METHODS = {
    "model": "This model",
    "t_copula": "t copula",
    "gaussian_copula": "Gaussian copula",
    "arma": "ARMA",
    "binned": "Binned errors",
    "own": "Your own band",
    "mixture": "Gaussian mixture",
}
IN_A_SENTENCE = {
    "t_copula": "the t copula",
    "gaussian_copula": "the Gaussian copula",
    "arma": "ARMA",
    "binned": "binned errors",
}
NOTHING = "\N{EN DASH}"


def figure(value: float | None, decimals: int = 2, sign: str = "") -> str:
    return NOTHING if value is None else f"{value:{sign}z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def percent(share: float | None, decimals: int = 1, sign: str = "") -> str:
    return NOTHING if share is None else f"{figure(100 * share, decimals, sign)}%"


def megawatts(mw: float | None) -> str:
    return NOTHING if mw is None else f"{figure(mw, 0 if mw >= 100 else 2)} MW"


def minute(moment: str) -> str:
    """An RFC 3339 time in UTC, such as 2024-07-01 18:00."""
    return moment[:16].replace("T", " ")


def stated(share: float) -> str:
    """A level or a confidence, with the digits it was given."""
    return f"{round(100 * share, 6):g}%"


def span(interval: Sequence[float] | None) -> str:
    return "too few days" if interval is None else f"{percent(interval[0])} to {percent(interval[1])}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
