import itertools

import numpy as np
import pytest
from scipy import stats

from river_gamlss.datasets import Simulated


def test_rows_follow_the_stated_process():
    dataset = Simulated(3000, 3, change_every=10, seed=0)
    x = np.array([list(x.values()) for x, _ in dataset])
    y = np.array([y for _, y in dataset])
    truth = list(dataset.truth())
    a, b = (np.array([list(t["coefficients"][k].values()) for t in truth]) for k in ("mu", "sigma"))
    mu, sigma = (x * a).sum(axis=1), np.logaddexp(0, (x * b).sum(axis=1)) + 0.5
    np.testing.assert_allclose([list(t["params"].values()) for t in truth], np.c_[mu, sigma])
    np.testing.assert_allclose(np.cov(x.T), np.eye(3) / 2, atol=0.04)
    assert stats.kstest((y - mu) / sigma, "norm").pvalue > 0.01
    assert stats.kstest(np.unique([a, b]), stats.uniform(-1, 2).cdf).pvalue > 0.01
    distances = np.diff(np.flatnonzero(np.diff(a[:, 0])))
    assert distances.mean() == pytest.approx(stats.geom(0.1).mean(), rel=0.15)
    assert distances.std() == pytest.approx(stats.geom(0.1).std(), rel=0.2)


def test_coefficients_are_constant_by_default():
    first, *later = Simulated(200, seed=1).truth()
    assert all(truth["coefficients"] == first["coefficients"] for truth in later)


def test_seeds_and_repeated_passes():
    unseeded = Simulated(20)
    assert list(unseeded) == list(unseeded) != list(Simulated(20))
    assert list(Simulated(20, seed=1)) == list(itertools.islice(Simulated(None, seed=1), 20))
    assert list(Simulated(20, seed=1)) != list(Simulated(20, seed=2))


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_samples", -1), ("n_samples", 1e3), ("n_features", 0), ("change_every", 0), ("seed", "a")],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        Simulated(**{name: value})
