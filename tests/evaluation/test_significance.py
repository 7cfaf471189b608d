import math

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.regression.linear_model import OLS

from river_gamlss.evaluation import diebold_mariano, kupiec


def autocorrelated(shape, seed):
    return signal.lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=shape), axis=0)


@pytest.mark.parametrize(("lags", "used"), [(None, 5), (0, 0), (14, 14)])
def test_diebold_mariano_is_a_newey_west_test_of_daily_sums(lags, used):
    a, b = autocorrelated((554, 24), 0), autocorrelated((554, 24), 1)
    fit = OLS(a.sum(1) - b.sum(1), np.ones(554)).fit(cov_type="HAC", cov_kwds={"maxlags": used})
    expected = pytest.approx((fit.tvalues[0], fit.pvalues[0]), rel=1e-9)
    assert diebold_mariano(a, b, lags=lags) == expected
    assert diebold_mariano(pd.Series(a.sum(1)), b.sum(1).tolist(), lags=lags) == expected
    assert diebold_mariano(a * 1e200, b * 1e200, lags=lags) == expected


def test_one_sided_tests_point_the_stated_way():
    lower, higher = autocorrelated(300, 0), autocorrelated(300, 1) + 0.5
    statistic, both = diebold_mariano(lower, higher)
    assert statistic < -2
    assert diebold_mariano(lower, higher, alternative="less").pvalue == pytest.approx(both / 2)
    greater = diebold_mariano(lower, higher, alternative="greater")
    assert greater.pvalue == pytest.approx(1 - both / 2)


def test_differences_without_variance():
    assert diebold_mariano([1, 2, 3], [1, 2, 3]) == (0, 1)
    assert diebold_mariano([1, 2, 3], [2, 3, 4]) == (-math.inf, 0)


@pytest.mark.parametrize("hits", [0, 397, 443, 554])
def test_kupiec_is_the_binomial_likelihood_ratio(hits):
    ratio = 2 * (stats.binom.logpmf(hits, 554, hits / 554) - stats.binom.logpmf(hits, 554, 0.8))
    expected = stats.chi2.sf(ratio, 1)
    assert kupiec(np.arange(554) < hits, 0.8) == pytest.approx((ratio, expected), rel=1e-6)


def test_kupiec_at_exactly_the_level():
    assert kupiec([1] * 7 + [0] * 3, 0.7) == pytest.approx((0, 1), abs=1e-7)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: diebold_mariano([1, 2, 3], [1, 2]), r"\(3,\) and \(2,\)"),
        (lambda: diebold_mariano([1], [2]), "2 periods"),
        (lambda: diebold_mariano([1, 2], [1, math.inf]), r"scores_b\[1\] is inf"),
        (lambda: diebold_mariano([[1, 2], [3]], [1, 2]), "scores_a"),
        (lambda: diebold_mariano([1, 2], [2, 1], lags=2), "lags"),
        (lambda: diebold_mariano([1, 2], [2, 1], alternative="better"), "alternative"),
        (lambda: kupiec([], 0.8), "each forecast"),
        (lambda: kupiec([1, None], 0.8), r"covered\[1\] is nan"),
        (lambda: kupiec([1, 0.5], 0.8), "has 0.5"),
        (lambda: kupiec([[1, 0], [1, 1]], 0.8), "one series"),
        (lambda: kupiec([1, 0], 80), "level"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_overlapping_forecasts_are_rejected_as_often_as_the_level_says():
    noise = np.random.default_rng(0).normal(size=(1000, 1011))
    gaps = [np.convolve(row, np.ones(12), "valid") for row in noise]
    size = np.mean([diebold_mariano(gap, 0 * gap, horizon=12).pvalue < 0.05 for gap in gaps])
    assert 0.035 < size < 0.07
