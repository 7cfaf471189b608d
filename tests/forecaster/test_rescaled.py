"""Shifted, floored and rounded distributions, against scipy's and plain sums."""

import numpy as np
import pytest
import scoringrules
from scipy import integrate, stats

import river_gamlss as rg
from river_gamlss._forecaster.rescaled import Rescaled

T = stats.t(5, loc=1.5, scale=2)


def rescaled(floor=-np.inf, is_whole=False):
    part = rg.distributions.StudentT()(mu=[0.0, 0.25], sigma=1.0, nu=5.0)
    return Rescaled(part, np.array([[9, 1.0], [1, 2], [floor] * 2, [is_whole] * 2])[:, :, None])


def test_in_other_units():
    dist = rescaled()[1]
    found = dist.logpdf(0.3), dist.cdf(-2), dist.logsf(1e4), dist.quantile(0.9), dist.mean, dist.std
    expected = T.logpdf(0.3), T.cdf(-2), T.logsf(1e4), T.ppf(0.9), T.mean(), T.std()
    assert found == pytest.approx(expected)
    assert dist.crps(4) == pytest.approx(scoringrules.crps_t(4, 5, 1.5, 2))


@pytest.mark.parametrize("y", [-1.0, 0.0, 3.3])
def test_with_a_floor(y):
    dist, at = rescaled(floor=0.0), max(y, 0.0)
    below = integrate.quad(lambda v: T.cdf(v) ** 2, 0, at)[0]
    above = integrate.quad(lambda v: T.sf(v) ** 2, at, np.inf)[0]
    assert dist.crps(y)[1] == pytest.approx(below + above + at - y, rel=1e-5)
    assert dist.pdf(y)[1] == pytest.approx(0 if y < 0 else T.pdf(y) if y else T.cdf(0))
    mean, square = (integrate.quad(lambda v, k=k: v**k * T.pdf(v), 0, np.inf)[0] for k in (1, 2))
    assert (dist.mean[1], dist.std[1]) == pytest.approx((mean, (square - mean**2) ** 0.5), rel=1e-3)


@pytest.mark.parametrize("y", [0, 2, 2.4, 500])
def test_rounded(y):
    dist, counts = rescaled(floor=0.0, is_whole=True)[1], np.arange(2000)
    cdf = T.cdf(counts + 0.5)
    masses = np.diff(cdf, prepend=0)
    crps = masses @ np.abs(counts - y) - np.sum(cdf * (1 - cdf))
    assert dist.crps(y) == pytest.approx(crps, rel=1e-4)
    assert dist.pdf(y) == pytest.approx(0 if y % 1 else masses[int(y)], rel=1e-3, abs=0)
    assert dist.mean == pytest.approx(masses @ counts, rel=1e-4)
    assert (
        dist.quantile([0.1, 0.6, 0.99]).tolist() == np.searchsorted(cdf, [0.1, 0.6, 0.99]).tolist()
    )
