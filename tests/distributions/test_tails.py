"""Tail probabilities against mpmath and scipy, and the likelihood of censored targets."""

import itertools
import math

import numpy as np
import pytest
from reference_cdfs import log_tail
from scipy import special, stats
from test_families import cases
from test_families_catalogue import at, derivatives, every_family, make

import river_gamlss as rg

D = rg.distributions
# One mechanism goes below the smallest float, here on each kind of support.
BEYOND_FLOATS = ("Logistic", "Weibull", "LogNormal", "ZeroInflatedPoisson")


def log_of(dist, side):
    return dist.logsf if side > 0 else dist._log_at_most


def target_at(dist, support, side, log_probability):
    """The furthest target whose tail has more than that probability."""
    near, far = np.arcsinh(np.array([dist.median, support.high if side > 0 else support.low]) * 1e8)
    is_positive = support.low > 0 and side < 0
    near, far = (math.log(dist.median), -600) if is_positive else (near, np.clip(far, -360, 360))
    place = math.exp if is_positive else lambda v: min(math.sinh(v) / 1e8, support.high)
    for _ in range(60):
        middle = (near + far) / 2
        is_inside = log_of(dist, side)(place(middle)) > log_probability
        near, far = (middle, far) if is_inside else (near, middle)
    return float(math.ceil(place(near))) if support.integer else place(near)


@every_family
@pytest.mark.filterwarnings("ignore:overflow")
def test_both_tails_have_six_digits_far_out(name):
    family = make(name)
    depths = (12, 100, 400) if name in BEYOND_FLOATS else (12, 100)
    for theta, side, digits in itertools.product(cases(name), (1, -1), depths):
        dist = at(family, theta)
        y = target_at(dist, family._support, side, -digits * math.log(10))
        found = log_of(dist, side)(y)
        expected = log_tail(name, side, y, theta, digits + 40)
        assert found == pytest.approx(expected, abs=1e-6), (theta, y)
        if side > 0 and digits <= 100:
            assert dist.sf(y) == pytest.approx(math.exp(expected), rel=1e-6, abs=0), (theta, y)


@every_family
def test_sf_is_the_rest_of_the_cdf(name):
    dist = at(make(name), cases(name)[0])
    y = np.array([*dist.quantile([0.01, 0.5, 0.9]), -1, 0, 0.5, 1, 2.5, -np.inf, np.inf, np.nan])
    np.testing.assert_allclose(dist.sf(y), 1 - dist.cdf(y), atol=1e-13)
    np.testing.assert_allclose(np.exp(dist.logsf(y)), dist.sf(y), rtol=1e-12)
    np.testing.assert_allclose(np.exp(dist._log_at_most(y)), dist.cdf(y), rtol=1e-12)
    np.testing.assert_allclose(np.exp(dist._log_at_least(y)), 1 - dist._cdf_below(y), atol=1e-9)


def test_nine_and_fifty_standard_deviations_differ():
    z = np.array([-30, -9, 9, 50, 1e3, 1e6, 1e9])
    np.testing.assert_allclose(D.Normal()(mu=0, sigma=1).logsf(z), special.log_ndtr(-z), 1e-9)
    many = D.Normal()(mu=-z, sigma=1)
    assert many.logsf(0).tolist() == [row.logsf(0) for row in many]


@every_family
@pytest.mark.parametrize("side", ["left", "right"])
def test_censored_scores_match_finite_differences(name, side):
    family = make(name)

    def log_likelihood(theta, y):
        dist = at(family, theta)
        return np.log(dist.cdf(y) if side == "left" else 1 - dist._cdf_below(y))

    for theta in cases(name)[:2]:
        y = at(family, theta).quantile([0.01, 0.3, 0.7, 0.99])
        for k in range(len(theta)):
            score, information = derivatives(family, k, y, theta, side)
            full = derivatives(family, k, y, theta)[1]
            step = np.eye(len(theta))[k] * 1e-5 * (abs(theta[k]) or 1)
            change = log_likelihood(theta + step, y) - log_likelihood(theta - step, y)
            np.testing.assert_allclose(
                score, change / (2 * step[k]), 1e-4, 1e-4 * full.max() ** 0.5
            )
            assert np.all(information >= np.minimum(score**2, full) * (1 - 1e-9))
            assert name == "Censored" or np.all(information <= full)


def test_the_information_of_a_censored_mean_is_tobits():
    z = np.array([-3.0, 0.0, 2.0, 60.0])
    hazard = np.exp(stats.norm.logpdf(z) - special.log_ndtr(-z))
    score, information = derivatives(D.Normal(), 0, 1 + 2 * z, (1, 2), "right")
    np.testing.assert_allclose(score, hazard / 2, rtol=1e-5)
    expected = np.clip(hazard * (hazard - z), hazard**2, 1) / 4
    np.testing.assert_allclose(information, expected, rtol=1e-4)


class Laplace(D.Family):
    default_links = (rg.links.Identity(), rg.links.Log())

    @staticmethod
    def logpdf(y, mu, sigma):
        return -abs(y - mu) / sigma - math.log(2 * sigma)


class Lomax(D.Family):
    default_links = (rg.links.Log(),)
    support = "positive"

    def logpdf(self, y, mu):
        return math.log(mu) - (mu + 1) * math.log1p(y) * len(self._names)

    def cdf(self, y, mu):
        return 1 - (1 + y) ** -(mu * len(self._names))


@pytest.mark.parametrize(
    ("family", "theta", "truth", "y"),
    [
        (Laplace(), (1, 2), stats.laplace(1, 2), [-400, -3, 2, 30, 460]),
        (Lomax(), (1.5,), stats.lomax(1.5), [1e-90, 1, 1e4, 1e66]),
        (D.FromScipy("geom"), (0.3,), stats.geom(0.3), [1, 5, 80, 640]),
        (D.FromScipy("binom", fixed={"n": 99}), (0.1,), stats.binom(99, 0.1), [0, 1, 50, 98]),
        (D.FromScipy("beta"), (0.5, 8), stats.beta(0.5, 8), [1e-150, 0.2, 0.9, 1 - 1e-6]),
    ],
    ids=["density alone", "uncompiled", "counts", "bounded counts", "bounded"],
)
def test_other_families_reach_as_far(family, theta, truth, y):
    dist = at(family, theta)
    np.testing.assert_allclose(dist.sf(y), truth.sf(y), rtol=1e-6)
    np.testing.assert_allclose(dist.logsf(y), np.log(truth.sf(y)), atol=1e-6)
    np.testing.assert_allclose(dist._log_at_most(y), np.log(truth.cdf(y)), atol=1e-6)


def test_a_family_with_a_density_alone_has_censored_scores():
    y = np.array([-1.0, 4.0, 90.0])
    hazard = stats.laplace.pdf(y, 1, 2) / stats.laplace.sf(y, 1, 2)
    np.testing.assert_allclose(derivatives(Laplace(), 0, y, (1, 2), "right")[0], hazard, rtol=1e-4)
