"""Users' families and links, against scipy and against the built-in ones that they restate."""

import math
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from test_families_catalogue import at, derivatives
from test_links import compiled

import river_gamlss as rg
from river_gamlss._native import callbacks as _callbacks
from river_gamlss.distributions import Family, FromScipy
from river_gamlss.links import Identity, Link, Log, Logit


class RefusedError(Exception):
    pass


class Gaussian(Family):
    default_links = (Identity(), Log())

    @staticmethod
    def logpdf(y, mu, sigma):
        if y == 13.0:
            raise RefusedError("unlucky")
        return -0.5 * ((y - mu) / sigma) ** 2 - math.log(sigma * math.sqrt(2 * math.pi))


class ByPrecision(Family):
    """Its second parameter is no scale, so each row needs a table of its own."""

    default_links = (Identity(), Log())

    @staticmethod
    def logpdf(y, mu, sigma):
        return 0.5 * (math.log(sigma / (2 * math.pi)) - sigma * (y - mu) ** 2)


class FixedT(Family):
    """It has a setting and calls scipy, so it runs uncompiled."""

    default_links = (Identity(), Log())

    def __init__(self, df=3.0):
        super().__init__()
        self.df = df

    def logpdf(self, y, mu, sigma):
        if y == 13.0:
            raise RefusedError("unlucky")
        constant = special.betaln(0.5, self.df / 2) + math.log(sigma * math.sqrt(self.df))
        return -(self.df + 1) / 2 * math.log1p(((y - mu) / sigma) ** 2 / self.df) - constant


class Rain(Family):
    default_links = (Log(), Logit())
    support = "nonnegative"

    def logpdf(self, y, mu, sigma):
        return math.log(sigma) if y == 0 else math.log((1 - sigma) / mu) - y / mu

    @staticmethod
    def score(y, mu, sigma):
        return (0.0, 1 / sigma) if y == 0 else ((y - mu) / mu**2, -1 / (1 - sigma))

    @staticmethod
    def information(mu, sigma):
        return (1 - sigma) / mu**2, 1 / (sigma * (1 - sigma))

    @staticmethod
    def mean(mu, sigma):
        return (1 - sigma) * mu


class Cauchit(Link):
    bounds = (0.0, 1.0)

    @staticmethod
    def link(theta):
        return math.tan(math.pi * (theta - 0.5))

    @staticmethod
    def inverse(eta):
        return 0.5 + math.atan(eta) / math.pi


class Power(Link):
    bounds = (0.0, math.inf)

    def __init__(self, power=3):
        self.power = power

    def link(self, theta):
        return theta ** (1 / self.power)

    def inverse(self, eta):
        return eta**self.power


class Fussy(Link):
    def link(self, theta):
        return theta

    def inverse(self, eta):
        if eta > 50:
            raise RefusedError("too large")
        return eta


BUILT_IN = rg.distributions
TWINS = [
    (Gaussian(), (2, 3), BUILT_IN.Normal(), (2, 3)),
    (Gaussian(), (1e8, 1e7), BUILT_IN.Normal(), (1e8, 1e7)),
    (Gaussian(), (1e-8, 1e-9), BUILT_IN.Normal(), (1e-8, 1e-9)),
    (FixedT(), (-40, 0.1), BUILT_IN.StudentT(), (-40, 0.1, 3)),
    (FixedT(0.9), (0, 1), BUILT_IN.StudentT(), (0, 1, 0.9)),
    (Rain(), (3, 0.3), BUILT_IN.ZeroAdjustedGamma(), (3, 1, 0.3)),
    (FromScipy("logistic"), (1, 2), BUILT_IN.Logistic(), (1, 2)),
    (FromScipy(stats.weibull_min), (3, 0.7), BUILT_IN.Weibull(), (3, 0.7)),
    (FromScipy(stats.beta), (2, 6), BUILT_IN.Beta(), (0.25, 1 / 3)),
    (FromScipy(stats.poisson), (3.5,), BUILT_IN.Poisson(), (3.5,)),
    (FromScipy(stats.poisson), (2e6,), BUILT_IN.Poisson(), (2e6,)),
    (ByPrecision(), (5, 0.25), BUILT_IN.Normal(), (5, 2)),
    (ByPrecision(), (1e8, 1e-14), BUILT_IN.Normal(), (1e8, 1e7)),
    (ByPrecision(), (-1e-8, 1e18), BUILT_IN.Normal(), (-1e-8, 1e-9)),
]
every_twin = pytest.mark.parametrize(("family", "theta", "twin", "twin_theta"), TWINS, ids=repr)


@every_twin
def test_a_log_density_gives_the_whole_distribution(family, theta, twin, twin_theta):
    dist, expected = at(family, theta), at(twin, twin_theta)
    p = np.array([0.001, 0.2, 0.5, 0.9, 0.999])
    y, close = expected.quantile(p), {"rel": 1e-5, "abs": 0, "nan_ok": True}
    y = np.append(y, [y[0] - 50 * np.ptp(y), y[-1] + 50 * np.ptp(y)])
    assert dist.quantile(p) == pytest.approx(y[:-2], abs=1e-7 * np.ptp(y[:-2]))
    assert dist.cdf(y) == pytest.approx(expected.cdf(y), abs=1e-7)
    assert dist.crps(y) == pytest.approx(expected.crps(y), **close)
    assert dist.crps(float(y[1])) == pytest.approx(expected.crps(y[1]), **close)
    assert (dist.mean, dist.std) == pytest.approx((expected.mean, expected.std), **close)
    assert dist.interval(1.0) == expected.interval(1.0)


@pytest.mark.parametrize("case", [0, 1, 2, 3, 6, 7, 9, 10])
def test_numerical_derivatives_match_the_formulas(case):
    family, theta, twin, twin_theta = TWINS[case]
    y = at(twin, twin_theta).quantile([0.01, 0.4, 0.95])
    for k in range(len(theta)):
        score, information = derivatives(family, k, y, theta)
        expected = derivatives(twin, k, y, twin_theta)
        np.testing.assert_allclose(score, expected[0], rtol=1e-4)
        np.testing.assert_allclose(information, expected[1], rtol=0.25)


def test_given_derivatives_are_used_as_they_are():
    assert derivatives(Rain(), 1, [0.0], (3, 0.3)).ravel().tolist() == [1 / 0.3, 1 / (0.3 * 0.7)]


def test_what_numba_can_compile_is_compiled():
    def is_compiled(family):
        return not isinstance(family._formulas.functions["logpdf"], _callbacks.Callback)

    assert [is_compiled(family) for family in (Gaussian(), Rain(), FixedT())] == [True, True, False]
    assert not isinstance(Cauchit()._kernel().owner, _callbacks.Callback)
    assert FixedT()._kernels() == FixedT().clone()._kernels() != FixedT(0.9)._kernels()


def test_links_get_their_slope_and_take_arrays():
    for eta in (-3.0, 0.0, 1e-12, 0.4):
        assert compiled(Cauchit(), eta)[1] == pytest.approx(stats.cauchy.pdf(eta), rel=1e-7)
    for power in (3, -1):
        slope = compiled(Power(power), 1e-8)[1]
        assert slope == pytest.approx(power * 1e-8 ** (power - 1), rel=1e-7, abs=0)
    np.testing.assert_allclose(Cauchit().link([0.1, 0.7]), stats.cauchy.ppf([0.1, 0.7]))


def rows(n=300):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.uniform(-1, 1, n)})
    return X, 2 + X["x"] + np.exp(0.4 * X["x"] - 1) * rng.normal(size=n)


def joint_fit(family, X, y):
    model = rg.GAMLSSRegressor(distribution=family, solver=rg.solvers.RLS())
    model.learn_many(X, y, joint=True)
    return model


def test_a_log_density_learns_what_the_built_in_family_does():
    X, y = rows()
    own, built_in = joint_fit(Gaussian(), X, y), joint_fit(BUILT_IN.Normal(), X, y)
    for name in ("mu", "sigma"):
        assert own.coefficients[name] == pytest.approx(built_in.coefficients[name], abs=2e-3)
    assert own.predict_one({"x": 0.5}) == pytest.approx(built_in.predict_one({"x": 0.5}), abs=2e-3)


def test_scipy_distributions_reach_scipys_own_fit():
    y = stats.gamma.rvs(3, scale=200, size=200, random_state=0)
    fitted = joint_fit(FromScipy(stats.gamma), pd.DataFrame(index=range(200)), pd.Series(y))
    best = stats.gamma.logpdf(y, *stats.gamma.fit(y, floc=0)).sum()
    assert fitted.predict_dist_one({}).logpdf(y).sum() == pytest.approx(best, abs=0.025)


@pytest.mark.parametrize(
    ("family", "x", "y"),
    [(Gaussian(), 0.0, 13.0), (FixedT(), 0.0, 13.0), (BUILT_IN.Normal(mu_link=Fussy()), 0.0, 1e4)],
    ids=repr,
)
@pytest.mark.parametrize("seen", [5, 300])
def test_an_exception_reaches_the_user_and_changes_nothing(family, x, y, seen):
    X, targets = rows(seen)
    model = rg.GAMLSSRegressor(distribution=family)
    model.learn_many(X, targets, joint=True)
    before = pickle.dumps(model)
    with pytest.raises(RefusedError):
        model.learn_many(pd.DataFrame({"x": [0.1] + [x] * 200}), pd.Series([2.0] + [y] * 200))
    assert pickle.dumps(model) == before
    model.learn_one({"x": 0.1}, 2.0)
    assert pickle.dumps(model) != before


def test_an_exception_stays_in_its_thread():
    derivatives(Gaussian(), 0, [1.0], (0, 1))
    thread = threading.Thread(target=derivatives, args=(Gaussian(), 0, [13.0], (0, 1)))
    thread.start()
    thread.join()
    assert Gaussian()(mu=0, sigma=1).logpdf(0) == pytest.approx(stats.norm.logpdf(0))
    with pytest.raises(RefusedError, match="unlucky"):
        Gaussian()(mu=0, sigma=1).logpdf([0, 13])


def test_a_subclass_of_a_built_in_family_keeps_only_what_still_holds():
    class Relinked(BUILT_IN.Normal):
        default_links = (Log(), Log())

    class Laplace(BUILT_IN.Normal):
        def logpdf(self, y, mu, sigma):
            return -abs(y - mu) / sigma - math.log(2 * sigma)

    assert Relinked()._kernels()[:3] == BUILT_IN.Normal()._kernels()[:3]
    assert Laplace()(mu=0, sigma=1).cdf(1) == pytest.approx(stats.laplace.cdf(1))


@pytest.mark.parametrize(
    "family",
    [Rain(sigma_link=Cauchit()), FixedT(5.0), FromScipy(stats.binom, fixed={"n": 9})],
    ids=repr,
)
def test_clones_pickles_and_saves(family, tmp_path):
    rg.save(family, tmp_path / "saved")
    for twin in (family.clone(), pickle.loads(pickle.dumps(family)), rg.load(tmp_path / "saved")):
        assert repr(twin) == repr(family) and twin._default == family._default


def test_scipy_parameters_links_and_supports():
    def describe(*arguments, **options):
        family = FromScipy(*arguments, **options)
        return family._scipy.learned, repr(family._links), family._support.ends

    real = (-math.inf, math.inf)
    assert describe("skewnorm") == (["loc", "scale", "a"], "(Identity(), Log(), Identity())", real)
    assert describe("genextreme")[2] == real
    assert describe("genpareto") == (["scale", "c"], "(Log(), Identity())", (0, math.inf))
    assert describe("nbinom") == (["n", "p"], "(Log(), Logit())", (0, math.inf))
    assert describe("binom", fixed={"n": 9}) == (["p"], "(Logit(),)", (0, 9))
    assert describe("t", parameters=["loc"], fixed={"df": 3}) == (["loc"], "(Identity(),)", real)


def test_mistakes_get_a_clear_error():
    with pytest.raises(TypeError, match="not frozen"):
        FromScipy(stats.norm(0, 1))
    with pytest.raises(ValueError, match="give it in fixed="):
        FromScipy(stats.binom)
    with pytest.raises(ValueError, match="'df' cannot"):
        FromScipy(stats.norm, fixed={"df": 3})
    with pytest.raises(TypeError, match="needs default_links and a logpdf"):
        type("Empty", (Family,), {})()
    with pytest.raises(TypeError, match="must be a tuple with a link"):
        type("Named", (Family,), {"default_links": (Identity, Log)})
    with pytest.raises(ValueError, match="support must be one of"):
        type("Lost", (Family,), {"support": "counts"})
    with pytest.raises(TypeError, match=r"takes \(y, mu\)"):
        type("Short", (Gaussian,), {"default_links": (Log(),)})()(mu=1)
    with pytest.raises(TypeError, match="needs 2 default_links"):
        type("Cut", (BUILT_IN.Normal,), {"default_links": (Log(),)})()(mu=1)
    with pytest.raises(TypeError, match="needs both link and inverse"):
        type("Half", (Link,), {"link": staticmethod(math.log)})()
    with pytest.raises(NameError, match="typo"):
        logpdf = staticmethod(lambda y, mu, sigma: typo)  # noqa: F821
        type("Broken", (Gaussian,), {"logpdf": logpdf})()(mu=0, sigma=1).cdf(0)
