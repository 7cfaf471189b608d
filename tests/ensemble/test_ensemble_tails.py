"""The far tails of pooled, recalibrated and stacked distributions."""

import numpy as np
import pytest
from scipy import special, stats

import river_gamlss as rg
from river_gamlss._forecasts.stacked import stack
from river_gamlss.ensemble._levels import SCORES
from river_gamlss.ensemble._pooled import pool
from river_gamlss.ensemble._warped import RecalibratedDistribution

D = rg.distributions
NORMAL = D.Normal()(mu=1, sigma=2)


def test_an_average_of_normals_has_a_normals_tails():
    dist = pool([NORMAL, D.Normal()(mu=3, sigma=6)], [0.75, 0.25])
    z = np.array([-np.inf, -50, -9, -4.7, 0.3, 4.7, 4.8, 9, 50, 1e4, np.inf, np.nan])
    np.testing.assert_allclose(dist.logsf(1.5 + 3 * z), special.log_ndtr(-z), rtol=1e-7)
    np.testing.assert_allclose(dist._log_at_most(1.5 + 3 * z), special.log_ndtr(z), rtol=1e-7)


@pytest.mark.parametrize("p", [1e-3, 1e-9, 1e-100])
def test_an_average_of_unlike_families_averages_far_quantiles(p):
    dist = pool([D.Gamma()(mu=2, sigma=0.5), D.LogNormal()(mu=0, sigma=1)], [0.5, 0.5])
    parts = stats.gamma(4, scale=0.5), stats.lognorm(1)
    assert dist.logsf(np.mean([part.isf(p) for part in parts])) == pytest.approx(np.log(p))
    assert dist._log_at_most(np.mean([part.ppf(p) for part in parts])) == pytest.approx(np.log(p))
    assert (dist.sf(0), dist._log_at_most(0)) == (1, -np.inf)


def test_a_mixture_of_counts():
    dist, y = pool([D.Poisson()(mu=[2, 90]), D.Poisson()(mu=[5, 80])], [0.5, 0.5]), [90, 0]
    sf = (stats.poisson.sf(y, [2, 90]) + stats.poisson.sf(y, [5, 80])) / 2
    np.testing.assert_allclose(dist.logsf(y), [np.log(sf[0]), -(np.exp(-90) + np.exp(-80)) / 2])
    np.testing.assert_allclose(dist._log_at_least([91, 1]), dist.logsf(y))


def test_a_recalibrated_tail_keeps_its_shape():
    dist = RecalibratedDistribution([NORMAL], (1.3 * SCORES + 0.2).tolist())
    y = np.linspace(-9, 11, 41)
    np.testing.assert_allclose(dist.sf(y), 1 - dist.cdf(y), rtol=1e-8)
    np.testing.assert_allclose(dist._log_at_most(y), np.log(dist.cdf(y)), rtol=1e-8)
    assert dist.logsf(200) - dist.logsf(11) == pytest.approx(NORMAL.logsf(200) - NORMAL.logsf(11))


def test_stacked_rows_answer_for_themselves():
    counts = D.Poisson()(mu=3)
    assert stack([NORMAL, counts]).logsf(90).tolist() == [NORMAL.logsf(90), counts.logsf(90)]


def test_every_kind_is_a_predictive_with_a_short_repr():
    pooled = pool([NORMAL] * 8, [0.125] * 8)
    assert repr(pooled) == "QuantileAverage(median=1, 90% in [-2.29, 4.29])"
    for dist in (pooled, RecalibratedDistribution([pooled], SCORES), stack([NORMAL, pooled])):
        assert isinstance(dist, D.Predictive) and len(repr(dist)) < 80
