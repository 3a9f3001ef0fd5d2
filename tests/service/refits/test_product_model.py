"""The states of a refit, driven without threads or processes."""

import time
from dataclasses import replace

import pytest

from tests.support.scene import WHOLE
from windspread.config.file import load_config
from windspread.models.packing import pack
from windspread.service.refits.fitter import FitResult
from windspread.service.refits.product_model import ProductModel, RefitState


@pytest.fixture
def due(files):
    """A product whose refit is due, the codes of its notices, and its store."""
    files.add_history(WHOLE)
    config, codes = load_config(files.path), []
    with files.store() as store:
        product = ProductModel(
            config.fleet(), "day_ahead", config, store, lambda code, _: codes.append(code), lambda _: None
        )
        product.load()
        yield product, codes, store


def accepted(product):
    model = replace(product.model, info=replace(product.model.info, id="new"))
    return FitResult("accepted", "", pack(model), model)


def test_a_fit_is_claimed_once_and_serves_only_when_it_is_stored(due):
    product, codes, store = due
    assert product.claim_fit()
    assert (product.state, product.claim_fit()) == (RefitState.RUNNING, None)
    product.fit_ended(accepted(product))
    assert (product.state, product.claim_fit(), product.model.info.id == "new") == (RefitState.FINISHED, None, False)
    product.store_result()
    assert (product.state, product.claim_fit(), product.model.info.id) == (RefitState.IDLE, None, "new")
    assert (store.models.saved("day_ahead")[0].id, codes) == ("new", [])


def test_a_failure_pauses_for_twice_as_long_each_time(due):
    product, codes, _ = due
    for pause in (5, 10, 20):
        assert product.claim_fit()
        product.fit_ended(FitResult("failed", "it crashed"))
        before = time.monotonic()
        product.store_result()
        product.tick(before + pause - 0.5)
        assert (product.state, product.claim_fit()) == (RefitState.PAUSED, None)
        product.tick(time.monotonic() + pause)
    assert codes == ["refit_failed"] * 3


def test_a_rollback_during_the_fit_stands(due):
    product, _, store = due
    old = product.model.info.id
    product.claim_fit()
    store.models.hold("day_ahead", store.models.saved("day_ahead")[0])
    product.fit_ended(accepted(product))
    product.store_result()
    assert (product.state, product.model.info.id) == (RefitState.IDLE, old)
