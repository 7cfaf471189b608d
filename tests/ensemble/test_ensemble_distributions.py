"""Combined and recalibrated forecasts are whole distributions that agree with themselves."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import river_gamlss as rg
from river_gamlss.ensemble._levels import SCORES
from river_gamlss.ensemble._pooled import pool
from river_gamlss.ensemble._warped import RecalibratedDistribution

D = rg.distributions
LEVELS = np.array([1e-6, 0.003, 0.04, 0.3, 0.5, 0.77, 0.96, 0.9999])


def warp(dist):
    return RecalibratedDistribution([dist], 0.2 + 1.2 * SCORES + 0.05 * SCORES**2)


def skewed(shift=0.0):
    parts = [D.Normal()(mu=1 + shift, sigma=2), D.JohnsonSU()(mu=shift, sigma=1, nu=-1, tau=1.2)]
    return pool(parts, [0.3, 0.7])


def counts(shift=0.0):
    return pool([D.Poisson()(mu=0.7 + shift), D.Poisson()(mu=6 + shift)], [0.6, 0.4])


def zeros(shift=0.0):
    family = D.ZeroAdjustedGamma()
    parts = [family(mu=1 + shift, sigma=0.5, nu=0.2), family(mu=3 + shift, sigma=0.8, nu=0.5)]
    return pool(parts, [0.5, 0.5])


def area(function, edges):
    """Gauss-Legendre between each two edges."""
    pieces = itertools.pairwise(np.unique(edges))
    return sum(integrate.fixed_quad(function, a, b, n=12)[0] for a, b in pieces)


def test_an_average_of_normals_is_normal_far_into_the_tails():
    dist = pool([D.Normal()(mu=0, sigma=1), D.Normal()(mu=4, sigma=3)], [0.75, 0.25])
    y, exact = np.array([-60, -9, 0.3, 1, 4, 10, 50]), stats.norm(1, 1.5)
    assert dist.quantile(LEVELS) == pytest.approx(exact.ppf(LEVELS))
    assert dist.cdf(y) == pytest.approx(exact.cdf(y), rel=1e-9, abs=1e-12)
    assert dist.logpdf(y) == pytest.approx(exact.logpdf(y), rel=1e-4)
    assert dist.crps(y) == pytest.approx(D.Normal()(mu=1, sigma=1.5).crps(y), rel=1e-4)
    assert (dist.mean, dist.std) == pytest.approx((1, 1.5))


@pytest.mark.parametrize("make", [skewed, lambda: warp(skewed())])
def test_continuous_forecasts_agree_with_their_own_cdf(make):
    dist = make()
    assert dist.cdf(dist.quantile(LEVELS)) == pytest.approx(LEVELS, rel=1e-8)
    y = dist.quantile(LEVELS[1:] + 1e-5)
    assert dist.pdf(y) == pytest.approx((dist.cdf(y + 1e-5) - dist.cdf(y - 1e-5)) / 2e-5, rel=1e-4)
    edges = dist.quantile(stats.norm.cdf([*np.linspace(-6, 6, 13), *SCORES]))
    mean = area(lambda y: y * dist.pdf(y), edges)
    std = area(lambda y: (y - mean) ** 2 * dist.pdf(y), edges) ** 0.5
    crps = area(lambda y: (dist.cdf(y) - (y >= 1.7)) ** 2, [*edges, 1.7])
    assert (dist.mean, dist.std, dist.crps(1.7)) == pytest.approx((mean, std, crps), rel=2e-3)


def test_counts_are_mixed():
    k, dist = np.arange(60), counts()
    pmf = 0.6 * stats.poisson(0.7).pmf(k) + 0.4 * stats.poisson(6).pmf(k)
    assert dist.pdf(k) == pytest.approx(pmf, rel=1e-9, abs=0)
    assert dist.pdf(1.5) == 0


@pytest.mark.parametrize("make", [counts, lambda: warp(counts())])
def test_count_forecasts_agree_with_their_own_probabilities(make):
    k, dist = np.arange(60), make()
    pmf = dist.pdf(k)
    assert dist.cdf(k) == pytest.approx(pmf.cumsum())
    assert dist.quantile(LEVELS).tolist() == np.searchsorted(pmf.cumsum(), LEVELS).tolist()
    assert (dist.mean, dist.std) == pytest.approx((k @ pmf, ((k - k @ pmf) ** 2 @ pmf) ** 0.5))
    for y in (0, 3, 50):
        assert dist.crps(y) == pytest.approx(((pmf.cumsum() - (k >= y)) ** 2).sum())


@pytest.mark.parametrize("make", [zeros, lambda: warp(zeros())])
def test_a_point_mass_stays_one(make):
    dist = make()
    assert dist.pdf(0) == pytest.approx(dist.cdf(0))
    assert dist.quantile(dist.cdf(0) - 1e-6) == 0 < dist.quantile(dist.cdf(0) + 1e-6)
    assert dist.cdf(dist.quantile(0.8)) == pytest.approx(0.8)
    edges = np.linspace(0, 80, 161)
    assert dist.mean == pytest.approx(area(lambda y: 1 - dist.cdf(y), edges), rel=2e-3)
    crps = area(lambda y: (dist.cdf(y) - (y >= 2)) ** 2, edges)
    assert dist.crps(2) == pytest.approx(crps, rel=2e-3)


def test_counts_averaged_with_a_continuous_member_have_a_density():
    dist = pool([D.Poisson()(mu=2), D.Normal()(mu=2, sigma=1)], [0.5, 0.5])
    y = dist.quantile(0.55)
    assert dist.pdf(y) == pytest.approx((dist.cdf(y + 1e-5) - dist.cdf(y - 1e-5)) / 2e-5, rel=1e-5)


@pytest.mark.parametrize("wrap", [lambda dist: dist, warp])
@pytest.mark.parametrize("make", [skewed, counts, zeros])
def test_many_rows_are_their_single_rows(make, wrap, tmp_path):
    many, y = wrap(make(np.array([0.0, 1.0, 2.0]))), np.array([0.0, 2.0, 5.0])
    rg.save(many, tmp_path / "forecast")
    for restored in (many, rg.load(tmp_path / "forecast"), pickle.loads(pickle.dumps(many))):
        for i in range(3):
            one = wrap(make(float(i)))
            for name in ("cdf", "logpdf", "crps"):
                assert getattr(restored, name)(y)[i] == pytest.approx(getattr(one, name)(y[i]))
            assert restored.quantile(LEVELS)[i] == pytest.approx(one.quantile(LEVELS))
            assert (restored.mean[i], restored.std[i]) == pytest.approx((one.mean, one.std))
    assert many[1:].sample(4, seed=1).shape == (2, 4)


@pytest.mark.parametrize("wrap", [lambda dist: dist, warp])
@pytest.mark.parametrize(("make", "bottom"), [(skewed, -np.inf), (counts, 0), (zeros, 0)])
def test_ends_and_order(make, bottom, wrap):
    dist = wrap(make())
    quantiles = dist.quantile(np.linspace(0, 1, 501))
    assert (quantiles[0], quantiles[-1]) == (bottom, np.inf)
    assert (np.diff(quantiles) >= 0).all()
    assert dist.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert np.isfinite(dist.logpdf(1000.0))
    assert dist.logpdf(np.inf) == -np.inf
    assert dist.crps(np.inf) == np.inf
    assert np.isnan([dist.cdf(np.nan), dist.logpdf(np.nan), dist.crps(np.nan)]).all()


def test_missing_moments_are_reported():
    dist = pool([D.StudentT()(mu=0, sigma=1, nu=0.9), D.Normal()(mu=0, sigma=1)], [0.5, 0.5])
    for forecast in (dist, warp(dist)):
        assert np.isnan(forecast.mean)
        assert forecast.std == np.inf
