"""The tails of a sum beyond its draws, against sums whose distribution is known."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import river_gamlss as rg
from river_gamlss._forecasts.copula import Copula
from river_gamlss._forecasts.joint import Joint

D = rg.distributions


def independent(margins):
    return Joint(range(len(margins)), margins, Copula(np.eye(len(margins)))).sum()


@pytest.mark.parametrize("count", [2, 24])
@pytest.mark.parametrize("df", [math.inf, 4.0])
def test_an_elliptical_sum_has_the_tails_of_its_family(count, df):
    steps = np.arange(count)
    correlation, scales = 0.7 ** np.abs(steps - steps[:, None]), 1.0 + steps
    shape = {} if df == math.inf else {"nu": df}
    margins = (D.StudentT() if shape else D.Normal())(mu=steps, sigma=scales, **shape)
    weights = np.where(steps % 3, 1.0, -0.5)
    total = Joint(steps, margins, Copula.of(correlation, df)).sum(weights)
    scale = math.sqrt((weights * scales) @ correlation @ (weights * scales))
    p = np.array([1e-4, 1e-12, 1e-100])
    reach = scale * (stats.t(df) if shape else stats.norm).isf(p)
    np.testing.assert_allclose(total.logsf(weights @ steps + reach), np.log(p), atol=0.1)
    np.testing.assert_allclose(total._log_at_most(weights @ steps - reach), np.log(p), atol=0.1)


def test_a_sum_of_heavy_tails_is_large_through_one_of_them():
    total = independent(D.StudentT()(mu=np.zeros(5), sigma=1, nu=1))
    y = np.array([1e4, 1e8, 1e20])
    np.testing.assert_allclose(total.sf(y), np.arctan(5 / y) / np.pi, rtol=0.2)


def test_a_sum_of_gammas_ends_at_zero():
    total, truth = independent(D.Gamma()(mu=[4, 4, 4], sigma=0.5)), stats.gamma(12)
    np.testing.assert_allclose(total.sf([35, 60]), truth.sf([35, 60]), rtol=0.2)
    np.testing.assert_allclose(total._log_at_most([2, 0.1]), truth.logcdf([2, 0.1]), atol=0.2)
    assert total._log_at_most(-1) == total.logsf(math.inf) == -math.inf and total.sf(-1) == 1


def test_a_sum_of_counts():
    total, y = independent(D.Poisson()(mu=[0.5, 4, 9])), np.array([30, 45, 120])
    np.testing.assert_allclose(total.sf(y), stats.poisson(13.5).sf(y), rtol=0.2)
    np.testing.assert_allclose(total._log_at_least(y + 1), total.logsf(y))
    assert total._log_at_most(0) == pytest.approx(-13.5, abs=0.2)
    assert pickle.loads(pickle.dumps(total)).sf(45) == total.sf(45) and math.isnan(total.sf(np.nan))


def test_a_sum_of_shares_has_an_end():
    total = independent(D.Beta()(mu=[0.5, 0.5], sigma=3**-0.5))
    assert total.sf(1.99) == pytest.approx(0.01**2 / 2, rel=0.2) and total.sf(2) == 0
