import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import KMeans

from tests.support.histories import persistent
from windspread.maths.reduction import keep_tails, kmeans, spread_kept


@pytest.fixture(scope="module")
def paths():
    return persistent(np.random.default_rng(0), (24, 1000), 0.9, 0).T


def inertia(paths, centres):
    return ((paths[:, None] - centres) ** 2).sum(axis=-1).min(axis=1).sum()


@pytest.mark.parametrize("count", [2, 10, 40])
def test_kmeans_is_as_tight_as_scikit_learn(paths, count):
    ours = [inertia(paths, kmeans(paths, count, np.random.default_rng(seed))[0]) for seed in range(5)]
    theirs = [KMeans(count, n_init=1, random_state=seed).fit(paths).inertia_ for seed in range(5)]
    assert np.mean(ours) < 1.02 * np.mean(theirs)


def test_kmeans_finds_clusters_that_lie_apart_with_their_shares():
    rng, centres = np.random.default_rng(0), np.array([[0.0, 0], [50, 0], [0, 80]])
    found, probability = kmeans(np.repeat(centres, [10, 90, 400], axis=0) + rng.normal(0, 0.1, (500, 2)), 3, rng)
    np.testing.assert_allclose(found[np.argsort(probability)], centres, atol=0.15)
    assert sorted(probability) == [0.02, 0.18, 0.8]


@given(st.integers(0, 2**32 - 1), st.integers(1, 40), st.integers(1, 40), st.integers(1, 40))
def test_both_reductions_give_the_count_asked_for_even_of_repeated_paths(seed, size, distinct, count):
    rng, count = np.random.default_rng(seed), min(count, size)
    paths = (500 * rng.random((distinct, 6), np.float32))[rng.integers(distinct, size=size)]
    (centroids, shares), (chosen, slices) = kmeans(paths, count, rng), keep_tails(paths, count)
    assert len(centroids) == len(set(chosen)) == count
    np.testing.assert_allclose(shares @ centroids, paths.mean(axis=0), atol=0.01)
    for probability in (shares, slices):
        assert probability.sum() == pytest.approx(1)
        assert (probability > 0).all()


def test_spread_kept_by_centroids_is_the_variance_between_clusters(paths):
    peer = KMeans(10, n_init=1, random_state=0, tol=0).fit(paths)
    kept = spread_kept(paths, peer.cluster_centers_, np.bincount(peer.labels_) / len(paths))
    assert kept**2 == pytest.approx(1 - peer.inertia_ / len(paths) / paths.var(axis=0).sum())


def test_identical_paths_lose_no_spread():
    assert spread_kept(np.ones((5, 3)), np.ones((1, 3)), np.ones(1)) == 1


def test_the_selection_keeps_the_tails_of_energy_and_more_spread_than_centroids(paths):
    energy, (chosen, probability) = paths.sum(axis=1), keep_tails(paths, 10)
    assert energy[chosen].min() < np.quantile(energy, 0.025)
    assert energy[chosen].max() > np.quantile(energy, 0.975)
    assert probability @ energy[chosen] == pytest.approx(energy.mean(), abs=0.05 * energy.std())
    assert spread_kept(energy[:, None], energy[chosen, None], probability) == pytest.approx(1, abs=0.05)
    centroids = kmeans(paths, 10, np.random.default_rng(0))
    assert spread_kept(paths, paths[chosen], probability) > spread_kept(paths, *centroids)


def test_a_high_level_under_all_paths_changes_no_cluster(paths):
    # As for a country's demand, whose squares would leave no digits for the spread in single precision.
    low, high = (kmeans(np.rint(8 * paths[:777]) + level, 7, np.random.default_rng(0)) for level in (0, 60_000))
    np.testing.assert_allclose(high[0] - 60_000, low[0], atol=0.02)
    np.testing.assert_array_equal(high[1], low[1])


def test_a_path_that_is_not_finite_shows_in_the_centroids():
    paths = np.random.default_rng(0).random((40, 3))
    paths[5, 1] = np.nan
    assert np.isnan(kmeans(paths, 6, np.random.default_rng(0))[0]).any()
