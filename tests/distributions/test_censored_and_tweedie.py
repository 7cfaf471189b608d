"""What the families' suite cannot know about the two families that gamlss.dist lacks."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import scoringrules
import statsmodels.api as sm
from scipy import integrate, stats
from test_tails import Lomax
from tweedie import tweedie

import river_gamlss as rg

D = rg.distributions


@pytest.mark.parametrize(
    "theta", [(2, 1.5, 1.5), (200, 900, 1.4), (3, 0.05, 1.7), (4, 1, 1.1), (1, 3, 1.85)]
)
def test_tweedie_agrees_with_the_tweedie_package(theta):
    mu, sigma, nu = theta
    dist, rival = D.Tweedie()(mu=mu, sigma=sigma, nu=nu), tweedie(mu=mu, phi=sigma, p=nu)
    y = np.append(0, dist.quantile(1 - dist.sf(0) * np.array([0.99, 0.6, 0.1, 1e-4])))
    np.testing.assert_allclose(dist.logpdf(y), rival.logpdf(y), atol=1e-8)
    np.testing.assert_allclose(dist.cdf(y), rival.cdf(y), atol=1e-8)


def test_tweedie_has_the_coefficients_of_statsmodels():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 2)), columns=["a", "b"])
    y = D.Tweedie()(mu=np.exp(5 + 0.5 * X.a - 0.3 * X.b), sigma=60, nu=1.6).sample(1, 1)[:, 0]
    model = rg.GAMLSSRegressor(D.Tweedie(), features={"sigma": []}, solver=rg.solvers.RLS())
    model.learn_many(X, y, joint=True)
    power = model.predict_dist_one({"a": 0, "b": 0}).params["nu"]
    fit = sm.GLM(y, sm.add_constant(X), sm.families.Tweedie(var_power=power)).fit()
    assert power == pytest.approx(1.6, abs=0.03)
    found = [model.intercepts["mu"], *model.coefficients["mu"].values()]
    np.testing.assert_allclose(found, fit.params, atol=1e-4)


@pytest.mark.parametrize(
    ("family", "theta", "truth", "low", "high"),
    [
        (D.Normal(), {"mu": 0.8, "sigma": 0.3}, stats.norm(0.8, 0.3), 0, 1),
        (D.Normal(), {"mu": 9, "sigma": 2}, stats.norm(9, 2), None, 3),
        (D.StudentT(), {"mu": 1, "sigma": 2, "nu": 0.8}, stats.t(0.8, 1, 2), -3, 40),
        (D.Gamma(), {"mu": 2, "sigma": 2}, stats.gamma(0.25, scale=8), None, 5),
        (Lomax(), {"mu": 3}, stats.lomax(3), 0.2, 2),
    ],
    ids=["both", "far", "heavy", "pole", "custom"],
)
def test_a_censored_family_is_the_clipped_one(family, theta, truth, low, high):
    dist = D.Censored(family, low, high)(**theta)
    start = truth.ppf(1e-30) if low is None else low

    def mean_of(function):
        inner = integrate.quad(lambda p: function(truth.ppf(p)), *truth.cdf([start, high]))[0]
        return inner + function(start) * truth.cdf(start) + function(high) * truth.sf(high)

    assert dist.mean == pytest.approx(mean_of(lambda y: y))
    assert dist.std**2 == pytest.approx(mean_of(lambda y: (y - dist.mean) ** 2), rel=1e-4)
    assert dist.pdf(high) == pytest.approx(truth.sf(high))
    assert (dist.cdf(high), dist.sf(high), dist.pdf(high + 1), dist.quantile(1)) == (1, 0, 0, high)
    assert pickle.loads(pickle.dumps(dist)).mean == dist.mean


def test_the_censored_crps_agrees_with_scoringrules():
    y = np.array([0.0, 0.4, 1.0])
    found = D.Censored(D.Normal(), 0, 1)(mu=0.8, sigma=0.3).crps(y)
    np.testing.assert_allclose(found, scoringrules.crps_cnormal(y, 0.8, 0.3, 0, 1))


def test_censored_counts():
    dist, y = D.Censored(D.Poisson(), low=2, high=6)(mu=4), np.arange(60)
    mass, sold = stats.poisson.pmf(y, 4), y.clip(2, 6)
    np.testing.assert_allclose(dist.pdf(y[:7]), np.bincount(sold, mass))
    assert (dist.mean, dist.std**2) == pytest.approx(
        (mass @ sold, mass @ (sold - mass @ sold) ** 2)
    )
    spread = mass @ np.abs(sold - sold[:, None]) @ mass / 2
    for target in (0, 2, 3.5, 4.5, 6, 9):
        assert dist.crps(target) == pytest.approx(mass @ np.abs(sold - target) - spread)


def test_an_open_side_keeps_its_heavy_tail():
    dist = D.Censored(D.StudentT(), low=0)(mu=0, sigma=1, nu=0.9)
    assert dist.mean == dist.std == math.inf


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((D.Normal,), TypeError, "must be a family"),
        ((D.Normal(),), ValueError, "needs a low"),
        ((D.Normal(), 1, 1), ValueError, "low below a high"),
        ((D.Normal(), "0"), TypeError, "low must be a number"),
        ((D.Normal(), math.nan), ValueError, "low must be a value"),
        ((D.Gamma(), 0), ValueError, "such as Normal"),
        ((D.Poisson(), None, 2.5), ValueError, "high must be a value that Poisson takes"),
    ],
)
def test_bad_limits_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        D.Censored(*arguments)
