"""The updates that a product issues over a history, whether it is sent or follows others."""

from collections.abc import Iterator

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.following import following_rows, with_followed
from windspread.domain.history import FleetHistory
from windspread.domain.records import Update


def updates_from(history: FleetHistory, fleet: Fleet, product: str, first: int) -> Iterator[Update]:
    """A product's updates issued from that moment on. One that follows others issues one at every step."""
    if not fleet.products[product].follows:
        return history.since(first).updates(product)
    standing = with_followed(history, fleet, product).product(product)
    issued = np.unique(standing.start[standing.start >= first])
    return following_rows(standing, fleet, product, issued).updates(product, fleet.step)
