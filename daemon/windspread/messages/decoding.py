"""An incoming payload as a checked update or as checked actuals."""

from windspread.domain.fleet import Fleet
from windspread.domain.limits import CLOCK_TOLERANCE as CLOCK_TOLERANCE
from windspread.domain.limits import MAX_ACTUAL_STEPS as MAX_ACTUAL_STEPS
from windspread.domain.limits import MAX_STEPS
from windspread.domain.records import Actuals, Update
from windspread.messages.checking import Checked, check_actuals, check_product, check_update
from windspread.messages.fields import Fields
from windspread.messages.shapes import ActualsMessage, UpdateMessage


def decode_update(topic: str, payload: bytes, fleet: Fleet, product: str, now: int) -> Checked[Update]:
    """`now` is the wall clock. Raises `NoticeError` if the message is refused whole."""
    fields = Fields(topic, payload)
    check_product(fleet, product, fields.origin)
    return check_update(
        fleet,
        product,
        fields.time("issued"),
        fields.time("start"),
        fields.mw(MAX_STEPS),
        fields.capacities(),
        inputs=fields.inputs(),
        partial=fields.partial(),
        now=now,
        origin=fields.origin,
        misspelt=fields.misspelt(UpdateMessage.__annotations__),
    )


def decode_actuals(topic: str, payload: bytes, fleet: Fleet, now: int) -> Checked[Actuals]:
    """`now` is the wall clock. Raises `NoticeError` if the message is refused whole."""
    fields = Fields(topic, payload)
    return check_actuals(
        fleet,
        fields.time("start"),
        fields.mw(MAX_ACTUAL_STEPS),
        fields.capacities(),
        fields.curtailed(),
        now=now,
        origin=fields.origin,
        misspelt=fields.misspelt(ActualsMessage.__annotations__),
    )
