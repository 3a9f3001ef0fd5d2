from dataclasses import replace

import gmr
import numpy as np
import pytest

from tests.support.histories import plain, serve, world


def components(history, until, wanted=20):
    return serve(history, until, model="joint", components=wanted).model.info.report.components


@pytest.mark.parametrize("known", [[0, 1, 2], [0, 2], "total"], ids=["all", "one missing", "total"])
def test_the_published_mixture_is_the_fitted_one_conditioned_by_gmr(known):
    served = plain("joint")[1]
    fitted, update = served.model.predictor.mixture, served.update(125)
    capacity, forecast = update.capacity_mw[0], (update.mw / update.capacity_mw)[7]
    if known == "total":
        seen, update = capacity[None] / capacity.sum(), replace(update, sums={"total": update.mw.sum(axis=1)})
    else:
        seen = np.eye(3)[known]
    update = replace(update, mw=np.where([site in list(known) for site in range(3)], update.mw, np.nan))
    to_seen = np.block([[np.eye(3), np.zeros((3, 3))], [0 * seen, seen]])
    peer = gmr.GMM(20, fitted.weights, fitted.means @ to_seen.T, to_seen @ fitted.covariances @ to_seen.T)
    expected = peer.condition(3 + np.arange(len(seen)), seen @ forecast)
    for index, site in enumerate(served.fleet.sites):
        found = served.answer(update).distributions[site].mixture[7]
        np.testing.assert_allclose(found.weights, expected.priors, atol=1e-4)
        np.testing.assert_allclose(found.means / capacity[index], expected.means[:, index], atol=1e-4)
        np.testing.assert_allclose(
            (found.stds / capacity[index]) ** 2, expected.covariances[:, index, index], atol=1e-5
        )


def test_there_are_twenty_components_unless_the_history_is_short_or_wide():
    assert plain("joint")[1].model.info.report.components == 20
    assert 1 == components(world(sites=20, days=30).history(), 30) < components(world(days=30).history(), 30) < 20


def test_one_component_on_a_long_history_is_the_gaussian_of_the_rows():
    truth = world(sites=2, days=360)
    found = serve(truth.history(), 360, model="joint", components=1).model.predictor.mixture
    rows = np.hstack([truth.output, truth.level])
    np.testing.assert_allclose(found.means[0], rows.mean(axis=0))
    np.testing.assert_allclose(found.covariances[0], np.cov(rows.T, bias=True), atol=3e-4)


def test_auto_takes_more_components_only_where_they_help():
    straight = world(sites=1, days=100)
    bent = replace(straight, bias=0.15 * np.sin(4 * np.pi * straight.level))
    assert components(bent.history(), 100, "auto") > 1
    auto, one = (serve(straight.history(), 100, model="joint", components=each) for each in ("auto", 1))
    assert auto.model.info.report.held_out_crps <= one.model.info.report.held_out_crps
