"""The joint distribution and its scores, against scipy, scoringrules and plain sampling."""

import itertools
import math
import pickle

import numpy as np
import pytest
import scoringrules as rules
from river import metrics, utils
from scipy import stats

import river_gamlss as rg
from river_gamlss._forecasts.copula import Copula
from river_gamlss._forecasts.joint import Joint

FAMILIES = rg.distributions
CORRELATION = np.array([[1, 0.8, 0.3], [0.8, 1, -0.1], [0.3, -0.1, 1]])
MEAN, SCALE = np.array([0.0, 1, 2]), np.array([1.0, 2, 3])
SHAPE = CORRELATION * np.outer(SCALE, SCALE)
each_copula = pytest.mark.parametrize("df", [math.inf, 4.0])


def elliptical(df=math.inf):
    margins = FAMILIES.Normal()(mu=MEAN, sigma=SCALE)
    if df < math.inf:
        margins = FAMILIES.StudentT()(mu=MEAN, sigma=SCALE, nu=df)
    return Joint("abc", margins, Copula.of(CORRELATION, df))


def counts(df):
    return Joint("abc", FAMILIES.Poisson()(mu=[0.3, 2, 1]), Copula.of(CORRELATION, df))


@each_copula
def test_it_is_scipys_multivariate_t(df):
    dist, y = elliptical(df), np.array([1.0, -2, 4])
    assert dist.logpdf(y) == pytest.approx(stats.multivariate_t(MEAN, SHAPE, df).logpdf(y))
    expected = SHAPE * (1 if df == math.inf else df / (df - 2))
    np.testing.assert_allclose(dist.covariance, expected, rtol=1e-6)
    ends = stats.multivariate_t(MEAN[::2], SHAPE[::2, ::2], df).logpdf(y[::2])
    assert dist.logpdf({"c": 4, "a": 1}) == pytest.approx(ends)
    assert dist.logpdf([1, None, 4]) == pytest.approx(ends)
    assert dist.marginal(["c", "a"]).logpdf([4, 1]) == pytest.approx(ends)


@each_copula
def test_a_weighted_sum_is_students(df):
    weights = np.array([2.0, 0, -1])
    total = elliptical(df).sum({"c": -1, "a": 2})
    exact = stats.t(df, weights @ MEAN, math.sqrt(weights @ SHAPE @ weights))
    levels = [0.01, 0.05, 0.5, 0.95, 0.99]
    np.testing.assert_allclose(exact.cdf(total.quantile(levels)), levels, atol=0.003)
    assert (total.mean, total.std) == pytest.approx((exact.mean(), exact.std()))
    assert total.logpdf(1.0) == pytest.approx(exact.logpdf(1.0), abs=0.06)
    crps = FAMILIES.StudentT()(mu=exact.mean(), sigma=exact.args[2], nu=min(df, 1e4)).crps(3.0)
    assert total.crps(3.0) == pytest.approx(crps, rel=0.005)


@each_copula
@pytest.mark.parametrize("n", [250, 20_000], ids=["by formula", "by table"])
def test_draws_are_seeded_and_have_the_right_distances(df, n):
    draws = elliptical(df).sample(n, seed=1)
    np.testing.assert_array_equal(draws, pickle.loads(pickle.dumps(elliptical(df))).sample(n, 1))
    distances = np.vecdot(draws - MEAN, (draws - MEAN) @ np.linalg.inv(SHAPE))
    law = stats.chi2(3) if df == math.inf else stats.f(3, df, scale=3)
    assert stats.kstest(distances, law.cdf).pvalue > 0.01


@each_copula
def test_counts_have_the_probabilities_and_covariance_of_their_draws(df):
    dist = counts(df)
    draws = dist.sample(100_000, seed=0)
    assert (draws == draws.round()).all()
    for y in itertools.product([0, 1], [1, 3], [0, 2]):
        share = (draws == y).all(axis=1).mean()
        assert math.exp(dist.logpdf(y)) == pytest.approx(share, abs=0.004)
    np.testing.assert_allclose(dist.covariance, np.cov(draws.T), atol=0.03)
    assert dist.sum().pdf(2) == pytest.approx((draws.sum(axis=1) == 2).mean(), abs=0.01)
    assert dist.logpdf([0.5, 1, 1]) == dist.sum().logpdf(0.5) == -math.inf


def test_a_count_beside_a_number_has_the_closed_form():
    margins = [FAMILIES.Poisson()(mu=2), FAMILIES.Normal()(mu=0, sigma=1)]
    dist = Joint("ab", margins, Copula.of(CORRELATION[:2, :2]))
    low, high = stats.norm(0.8 * 1.5, 0.6).cdf(stats.norm.ppf(stats.poisson(2).cdf([2, 3])))
    assert dist.logpdf([3, 1.5]) == pytest.approx(math.log(high - low) + stats.norm.logpdf(1.5))


def test_far_tails_and_point_masses_stay_exact():
    y = MEAN + SCALE * [12, 9, -3]
    assert elliptical().logpdf(y) == pytest.approx(stats.multivariate_normal(MEAN, SHAPE).logpdf(y))
    margin = FAMILIES.ZeroAdjustedGamma()(mu=2, sigma=0.5, nu=0.3)
    dist = Joint("ab", [margin, margin], Copula.of(CORRELATION[:2, :2]))
    both = stats.multivariate_normal(cov=CORRELATION[:2, :2]).cdf([stats.norm.ppf(0.3)] * 2)
    assert math.exp(dist.logpdf([0, 0])) == pytest.approx(both, rel=1e-3)
    assert dist.sum().cdf(0) == pytest.approx(both, abs=0.003)


def test_bad_questions_are_refused():
    dist = elliptical()
    with pytest.raises(ValueError, match="no target 'd'"):
        dist.sum({"d": 1})
    with pytest.raises(ValueError, match="or 3 values"):
        dist.logpdf([1, 2])
    with pytest.raises(TypeError, match="value of 'a' is 'x'"):
        dist.logpdf({"a": "x"})
    with pytest.raises(ValueError, match="finite"):
        dist.sum([1, math.nan, 1])
    with pytest.raises(ValueError, match="each of them once"):
        dist.marginal(["a", "a"])


def score(metric, y, dist):
    metric.update(y, dist)
    return metric.get()


def test_the_scores_are_those_of_scoringrules():
    dist, y = elliptical(), np.array([1.0, -2, 4])
    energy = rg.metrics.EnergyScore(samples=300)
    draws = energy._draws(y, dist)
    expected = rules.es_ensemble(y, draws, estimator="fair", backend="numpy")
    assert score(energy, y, dist) == pytest.approx(expected)
    for p in (0.5, 1.0):
        expected = rules.vs_ensemble(y, draws, p=p, backend="numpy")
        assert score(rg.metrics.VariogramScore(p, samples=300), y, dist) == pytest.approx(expected)
    # Draws with exactly the forecast's mean and covariance.
    white = (draws - draws.mean(axis=0)) @ np.linalg.inv(np.linalg.cholesky(np.cov(draws.T))).T
    expected = rules.dssmv_ensemble(y, MEAN + white @ np.linalg.cholesky(SHAPE).T, backend="numpy")
    assert score(rg.metrics.DawidSebastiani(), y, dist) == pytest.approx(expected, rel=1e-5)
    expected = -stats.multivariate_normal(MEAN, SHAPE).logpdf(y)
    assert score(rg.metrics.JointLogScore(), y, dist) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", ["EnergyScore", "VariogramScore", "DawidSebastiani", "JointLogScore"]
)
def test_a_score_rolls_saves_and_takes_the_targets_that_a_row_has(name, tmp_path):
    kind, dist = getattr(rg.metrics, name), elliptical()
    rolling = utils.Rolling(kind, window_size=2)
    for y in ({"a": 9, "b": 0, "c": 0}, {"a": None}, {"a": 1, "b": math.nan, "c": 2, "new": 5}):
        rolling.update(y, dist)
    assert rolling.get() == score(kind(), [1, 2], dist.marginal(["a", "c"]))
    rg.save(rolling.obj, tmp_path / "metric")
    assert rg.load(tmp_path / "metric").get() == rolling.get()
    with pytest.raises(TypeError, match="Expected a joint forecast"):
        kind().update({"a": 1}, {"a": 1.0})
    with pytest.raises(ValueError, match="MAE does not score several"):
        kind() + metrics.MAE()


def test_the_plot_draws_the_samples_and_the_outcome():
    figure = pytest.importorskip("matplotlib.figure")
    dist = elliptical()
    ax = rg.plots.paths(dist, {"c": 3, "a": 1}, n=5, ax=figure.Figure().subplots())
    *drawn, median, observed = (line.get_ydata() for line in ax.lines)
    np.testing.assert_array_equal(drawn, dist.sample(5, seed=0))
    np.testing.assert_allclose(median, MEAN)
    np.testing.assert_array_equal(observed, [1, math.nan, 3])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]
