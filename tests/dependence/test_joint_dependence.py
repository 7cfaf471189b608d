"""The dependence components find a dependence that is known."""

import math
import pickle

import numpy as np
import pytest
import several_targets_simulated as simulated
from scipy import stats

import river_gamlss as rg

StudentCopula, Chain = rg.dependence.StudentCopula, rg.dependence.Chain
both = pytest.mark.parametrize("dependence", [StudentCopula(), Chain()], ids=["student", "chain"])


def copula(dependence, scores, features=None, at=None):
    """What it learns from exact normal scores, with NaN for missing ones."""
    dependence = dependence.clone()
    dependence._grow(scores.shape[1])
    for row, x in zip(scores, features or [{}] * len(scores), strict=True):
        dependence._learn(np.fmax(row, -math.inf), np.fmin(row, math.inf), 1.0, dependence._read(x))
    return dependence._copula(dependence._read(at or {}))


def pairs(correlations, seed=0):
    first, noise = np.random.default_rng(seed).normal(size=(2, len(correlations)))
    return np.column_stack([first, correlations * first + np.sqrt(1 - correlations**2) * noise])


@both
@pytest.mark.parametrize("settings", [{}, {"missing": 0.3}, {"rate": 1.0}], ids=str)
def test_a_known_correlation_is_found(dependence, settings):
    learned = simulated.constant(0, dependence=dependence, rows=2000, **settings)
    np.testing.assert_allclose(learned["correlation"], simulated.CORRELATION, atol=0.08)
    assert learned["df"] > 10


@both
def test_a_known_tail_dependence_is_found(dependence):
    learned = simulated.constant(0, df=4.0, dependence=dependence, rows=3000)
    tail = simulated.tail_dependence(learned["correlation"][0, 1], learned["df"])
    assert tail == pytest.approx(simulated.tail_dependence(0.8, 4), abs=0.05)
    assert 3 < learned["df"] < 5.5


def test_a_correlation_that_changes_with_a_feature_is_found():
    at = np.array([-0.9, 0.0, 0.9, 1.0, 1e6])
    learned = simulated.changing(0, at, rows=2000)
    np.testing.assert_allclose(learned[:3], np.tanh(0.3 + at[:3]), atol=0.08)
    assert learned[4] == pytest.approx(learned[3], abs=0.01)


def test_a_chain_takes_categories_and_ignores_useless_features():
    rng = np.random.default_rng(1)
    skies = rng.choice(["sun", "rain"], 1500)
    features = [{"sky": sky, "noise": 1e9 + rng.normal(), "stuck": 0.1} for sky in skies]
    chain, scores = Chain(["sky", "noise", "stuck"]), pairs(np.where(skies == "sun", 0.7, -0.3))
    for sky, true in {"sun": 0.7, "rain": -0.3}.items():
        learned = copula(chain, scores, features, {"sky": sky, "noise": 1e9 + 3, "stuck": None})
        assert learned.correlation[0, 1] == pytest.approx(true, abs=0.08)
    with pytest.warns(rg.HealthWarning, match="'skies'"):
        copula(Chain(["skies"]), scores[:150], features[:150])
    with pytest.raises(ValueError, match="too large"):
        chain._read({"noise": math.inf})


@both
def test_forgetting_follows_a_change(dependence):
    scores = pairs(np.repeat([0.8, -0.8], [1500, 400]))
    assert copula(dependence.clone({"forget": 0.01}), scores).correlation[0, 1] < -0.65
    assert copula(dependence.clone({"forget": 0.0}), scores).correlation[0, 1] > -0.1


@both
def test_a_target_that_comes_late_catches_up(dependence):
    scores = stats.norm.ppf(simulated.levels(np.random.default_rng(0), rows=1400))
    scores[:1000, 0] = math.nan
    learned = copula(dependence.clone({"forget": 0.0}), scores).correlation
    np.testing.assert_allclose(learned, simulated.CORRELATION, atol=0.13)


@both
@pytest.mark.parametrize("size", [0.0, 1.0, 20.0])
def test_targets_that_repeat_each_other_keep_a_finite_density(dependence, size):
    scores = size * np.random.default_rng(0).normal(size=(600, 1)) * np.ones(3)
    learned = copula(dependence.clone({"forget": 0.1}), scores)
    assert np.isfinite(learned.log_density(np.array([[0.1], [0.2], [-1.0]]))).all()


def test_500_targets_and_200_rows_give_nearly_the_true_density():
    rng, true = np.random.default_rng(0), 0.7 * np.eye(500) + 0.3
    draws = rng.normal(size=(300, 500)) @ np.linalg.cholesky(true).T
    learned, new = copula(rg.dependence.GaussianCopula(), draws[:200]), draws[200:]
    best = stats.multivariate_normal(cov=true).logpdf(new) - stats.norm.logpdf(new).sum(axis=1)
    assert learned.log_density(new.T).mean() > 0.95 * best.mean()
    assert math.sqrt(learned.correlation.sum() / true.sum()) == pytest.approx(1, abs=0.15)


@both
def test_the_state_does_not_grow_with_the_rows(dependence):
    learner, sizes = dependence.clone(), []
    learner._grow(2)
    for count, row in enumerate(pairs(np.full(3000, 0.5))):
        learner._learn(row, row, 1.0, {})
        if count > 1000 and not learner._waiting:
            sizes.append(len(pickle.dumps(learner)))
    assert len(sizes) > 10 and len(set(sizes)) == 1
