"""The coverage and the cost of Recalibrated."""

import numpy as np
import pytest
from river import evaluate

import river_gamlss as rg
from river_gamlss.ensemble import Recalibrated

G, D = rg.GAMLSSRegressor, rg.distributions
INTERVALS = np.array([0.5, 0.8, 0.95])


def run(model, targets):
    """The coverage of the intervals, and the CRPS."""
    inside, scores = [], []
    for y in targets.tolist():
        dist = model.predict_dist_one({})
        low, high = dist.interval(INTERVALS)
        inside.append((low <= y) & (y <= high))
        scores.append(dist.crps(y))
        model.learn_one({}, y)
    return np.mean(inside, axis=0), np.mean(scores[50:])


def test_intervals_cover_on_skewed_heavy_tailed_drifting_data():
    clock = np.linspace(0, 1, 5000)
    targets = 2 * clock + (1 + clock) * np.random.default_rng(0).lognormal(size=5000)
    (before, plain), (after, mended) = run(G(), targets), run(Recalibrated(G()), targets)
    assert np.abs(before - INTERVALS).max() > 0.05
    assert after == pytest.approx(INTERVALS, abs=0.015)
    assert mended < plain


def test_intervals_do_not_trail_a_steady_drift():
    targets = np.exp(-np.linspace(0, 3, 3000)) * np.random.default_rng(0).normal(size=3000)
    assert run(Recalibrated(G()), targets)[0] == pytest.approx(INTERVALS, abs=0.015)


def test_a_correct_model_loses_under_one_percent():
    targets = np.random.default_rng(1).normal(size=4000)
    assert run(Recalibrated(G()), targets)[1] < 1.01 * run(G(), targets)[1]


def test_it_recovers_from_a_constant_stretch_and_a_sentinel():
    model, noise = Recalibrated(G(forget=0.02)), np.random.default_rng(2).normal(size=3000)
    for y in [1.0] * 1000 + [*noise[:500], -9999.0, *noise[500:1500]]:
        model.learn_one({}, y)
    assert run(model, noise[1500:])[0] == pytest.approx(INTERVALS, abs=0.03)


@pytest.mark.parametrize("dispersion", [1e-6, 0.5])
def test_counts_are_widened_only_as_far_as_they_need(dispersion):
    random, model = np.random.default_rng(3), Recalibrated(G(D.Poisson()), forget=0.001)
    for y in random.poisson(random.gamma(1 / dispersion, 2 * dispersion, 3000)):
        model.learn_one({}, y)
    dist = model.predict_dist_one({})
    assert dist.std == pytest.approx((2 + 4 * dispersion) ** 0.5, rel=0.08)
    assert not (dist.sample(50, seed=1) % 1).any()


def test_late_labels_are_covered_when_the_delay_is_given():
    rows = [({}, y) for y in np.random.default_rng(4).normal(size=3000).cumsum()]
    unaware, aware = (
        evaluate.progressive_val_score(
            rows, Recalibrated(G(forget=0.1), delay=delay), rg.metrics.Coverage(0.8), delay=8
        ).get()
        for delay in (0, 8)
    )
    assert unaware < 0.7
    assert aware == pytest.approx(0.8, abs=0.025)


def test_heavy_rows_count_for_more():
    model = Recalibrated(G(features={"mu": []}, forget=0.01))
    for i, y in enumerate(np.random.default_rng(5).normal(size=2000)):
        model.learn_one({}, y * (1 if i % 2 else 0.01), w=1e3 if i % 2 else 1.0)
    assert model.predict_dist_one({}).interval(0.5) == pytest.approx((-0.67, 0.67), abs=0.3)


@pytest.mark.parametrize("point", ["mean", "median"])
def test_the_point_is_of_the_models_kind(point):
    model = Recalibrated(G(point=point))
    run(model, np.random.default_rng(6).lognormal(size=200))
    forecast = model.predict_one({})
    assert forecast == getattr(forecast.dist, point)
    assert forecast.dist.median < forecast.dist.mean
