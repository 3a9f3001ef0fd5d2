from hypothesis import given
from hypothesis import strategies as st

from windspread.domain.fleet import Fleet
from windspread.domain.simulation import simulate
from windspread.models.base import CONTEXT
from windspread.service.answers.history_cache import HistoryCache
from windspread.store.store import open_store

HISTORY = simulate(1, days=150)
UPDATES = list(HISTORY.updates("day_ahead"))


def known(history, issued):
    cut = history.known_at(issued).since(issued - CONTEXT)
    return [each.digest for each in cut.updates("day_ahead")], cut.actuals.start.tolist(), cut.actuals.mw.tolist()


@given(st.lists(st.sampled_from([0, 1, 2, 20, 21, 22, 23, 59, 61, 62, 63, 85, 149]), max_size=12))
def test_memory_agrees_with_the_store_in_whatever_order_days_come(tmp_path_factory, days):
    with open_store(tmp_path_factory.mktemp("state"), Fleet.from_history(HISTORY), create=True) as store:
        recent = HistoryCache(store.history)
        for day in days:
            update, actuals = UPDATES[day], HISTORY.actuals[24 * day : 24 * day + 24]
            store.queue.accept(update, received=0)
            store.history.put_actuals(actuals)
            recent.add([update, actuals])
            assert known(recent.around(update.issued), update.issued) == known(store.history.read(), update.issued)
            last = UPDATES[-1].issued
            assert known(recent.peek(last), last) == known(store.history.read(), last)
