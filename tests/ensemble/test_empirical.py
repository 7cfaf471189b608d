"""The member that forecasts the recent targets' quantiles."""

import pickle

import numpy as np
import pytest
from scipy import stats

import river_gamlss as rg
from river_gamlss.ensemble._empirical import _SCORES, Interpolated, RecentTargets

LEVELS = np.array([0.02, 0.3, 0.5, 0.77, 0.98])


def forecast(targets, weights=None):
    model = RecentTargets()
    for y, w in zip(targets, np.ones(len(targets)) if weights is None else weights, strict=True):
        model.learn_one({}, y, w)
    return model.predict_one({}).dist


def test_straight_knots_are_a_normal():
    dist, exact, y = Interpolated(1 + 2 * _SCORES), stats.norm(1, 2), np.array([-99, -3, 1.3, 12.0])
    assert dist.quantile(LEVELS) == pytest.approx(exact.ppf(LEVELS))
    for name in ("cdf", "logsf", "logpdf"):
        assert getattr(dist, name)(y) == pytest.approx(getattr(exact, name)(y))
    assert dist.crps(y) == pytest.approx(rg.distributions.Normal()(mu=1, sigma=2).crps(y))
    assert (dist.mean, dist.std) == pytest.approx((1, 2))


def test_it_has_the_quantiles_of_the_last_500_targets():
    targets = np.random.default_rng(0).lognormal(size=900) + 50 * (np.arange(900) < 380)
    dist = forecast(targets)
    assert dist.quantile(LEVELS) == pytest.approx(np.quantile(targets[400:], LEVELS), rel=0.06)
    grid = np.linspace(-30, 60, 90_001) + 5e-4
    assert dist.crps(2.0) == pytest.approx(((dist.cdf(grid) - (grid > 2)) ** 2).sum() / 1000, 1e-4)
    many = pickle.loads(pickle.dumps(Interpolated._stacked([dist, Interpolated(_SCORES)])))
    assert many.crps([2.0, 0.0]) == pytest.approx([dist.crps(2.0), (2**0.5 - 1) / np.pi**0.5])


def test_ties_and_weights_count_and_every_value_has_a_density():
    dist = forecast([0.0, 1.0] * 100, [1.0, 4.0] * 100)
    assert dist.quantile([0.15, 0.25]) == pytest.approx([0, 1], abs=1e-3)
    for dist in (forecast([0.0] * 99), forecast([1e9] * 99), forecast([-1e308, 1e308])):
        assert np.isfinite(dist.logpdf([-5.0, 0.0, 1e9])).all()


def test_it_keeps_the_ensemble_near_the_featureless_forecast_where_no_family_fits():
    random, model = np.random.default_rng(0), rg.AutoGAMLSS(nonlinear=False)
    y = random.choice([0.0, 1.0, 10.0], p=[0.6, 0.1, 0.3], size=800)
    model.learn_many(random.normal(size=(800, 2)), y)
    best = np.abs(y[:, None] - y).mean() / 2
    assert model.predict_one({0: 0.0, 1: 0.0}).dist.crps(y).mean() < 1.03 * best
