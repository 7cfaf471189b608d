"""Every family against R, finite differences and numerical integration."""

import copy
import ctypes
import itertools
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scoringrules
from scipy import integrate, special, stats
from test_families_catalogue import (
    CODES,
    NAMES,
    VALUES,
    at,
    derivatives,
    every_family,
    every_family_of_r,
    make,
    plain,
)

import river_gamlss as rg

NODES, WEIGHTS = special.roots_legendre(16)

# Beside R's parameters: strong skew, heavy and light tails, truncation, nearly limiting cases.
HARD = {
    "Normal": [(1e6, 1), (0, 1e8), (1e-8, 1e-8)],
    "StudentT": [(0, 1, 2.01), (0, 1, 300), (5, 2, 1.0), (0, 1, 0.8)],
    "JohnsonSU": [(0, 1, -2, 0.6), (0, 1, 3, 8), (0, 1, 0.2, 0.4)],
    "JohnsonSUMeanStd": [(0, 1, -2, 0.7), (0, 1, 3, 8)],
    "SkewT": [(0, 1, 0.2, 2.5), (0, 1, 4, 100), (0, 1, 2, 1.0)],
    "SkewTMeanStd": [(0, 1, 0.2, 2.5), (0, 1, 4, 100)],
    "SinhArcsinh": [(0, 1, -1.5, 0.3), (0, 1, 2, 4)],
    "PowerExponential": [(0, 1, 0.9), (0, 1, 20)],
    "Gamma": [(1e6, 2.5), (1e-6, 0.001)],
    "LogNormal": [(-15, 2), (15, 0.001)],
    "InverseGaussian": [(1, 10), (100, 0.001)],
    "InverseGamma": [(1, 1.0), (1, 1.1), (1e4, 0.01)],
    "Weibull": [(2, 0.3), (2, 80)],
    "BoxCoxNormal": [(2, 0.3, 0), (2, 0.8, 1.5), (2, 0.4, -3), (2, 0.15, -0.3), (2, 1.5, 0.1)],
    "BoxCoxT": [(2, 0.5, 1.5, 3), (2, 0.3, -3, 4), (2, 0.05, 0, 30)],
    "BoxCoxPowerExponential": [(2, 0.5, 1.5, 1.2), (2, 0.3, -3, 3), (2, 0.2, 0, 6)],
    "ZeroAdjustedGamma": [(3, 2, 0.95)],
    "Beta": [(0.1, 0.6), (0.999, 0.002)],
    "BetaInflated": [(0.3, 0.5, 20, 0.01)],
    "Poisson": [(0.001,), (400,)],
    "NegativeBinomial": [(50, 1e-4), (0.01, 3), (200, 5), (3, 0.01)],
    "ZeroInflatedPoisson": [(0.05, 0.5), (400, 0.01)],
    "Censored": [(0.5, 1), (-1, 2), (30, 2), (-2, 1)],
    "Tweedie": [(2, 1.5, 1.5), (200, 900, 1.4), (3, 0.01, 1.7), (4, 1, 1.1), (1, 3, 1.85)],
}


def cases(name):
    of_r = VALUES[CODES[name]][:2] if name in CODES else []
    return [tuple(case["params"].values()) for case in of_r] + HARD.get(name, [])


def atoms(family):
    return [end for end in family._support.ends if family._support.holds(end)]


def edges(dist, family):
    """Quantiles of the continuous part, out to a probability of 1e-14 in both tails."""
    low, high = family._support.ends
    first, last = dist.cdf(low), dist._cdf_below(high)
    return dist.quantile(first + (last - first) * special.expit(np.linspace(-32, 32, 129)))


def panels(edges):
    edges = np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + NODES)).ravel(), (half * WEIGHTS).ravel()


def rule(dist, family):
    """Targets and their probabilities: all counts, or Gauss-Legendre nodes between quantiles."""
    if family._support.integer:
        y = np.arange(2 * dist.quantile(1 - 1e-13) + 20)
        return y, dist.pdf(y)
    low, high = family._support.ends
    y, mass = panels(np.append(edges(dist, family), dist.params["mu"]))
    inside, ends = (y > low) & (y < high), atoms(family)
    y, mass = np.append(y[inside], ends), np.append(mass[inside], np.ones(len(ends)))
    return y, mass * dist.pdf(y)


def integrated_crps(dist, family, y):
    if family._support.integer:
        width = 12 * dist.std + 50
        top = max(dist.quantile(1 - 1e-12), y + 1)
        counts = np.arange(max(0, math.floor(min(dist.mean - width, y))), top + 1)
        below = np.clip(y - counts, 0, 1)
        cdf = dist.cdf(counts)
        return np.sum(below * cdf**2 + (1 - below) * (1 - cdf) ** 2) + max(-y, 0)
    inner = np.sort(np.append(edges(dist, family), atoms(family)))
    towards_y = [y + (end - y) * (1 - 0.5 ** np.arange(40)) for end in (inner[0], inner[-1])]
    x, weights = panels(np.concatenate([inner, *towards_y, [dist.params["mu"]]]))
    return weights @ (dist.cdf(x) - (x >= y)) ** 2


@every_family_of_r
def test_values_agree_with_r(name):
    for case in VALUES[CODES[name]]:
        dist = make(name)(**case["params"])
        assert dist.logpdf(case["y"]) == pytest.approx(case["logpdf"], abs=1e-9)
        assert dist.cdf(case["y"]) == pytest.approx(case["cdf"], abs=1e-9)
        np.testing.assert_allclose(dist.quantile(case["p"]), case["quantiles"], 1e-4, 1e-9)


@every_family
def test_scores_match_finite_differences(name):
    family = make(name)
    for theta in cases(name):
        y = at(family, theta).quantile([1e-4, 0.1, 0.45, 0.8, 0.98, 1 - 1e-4])
        for k in range(len(theta)):
            score, information = derivatives(family, k, y, theta)
            error = 1 / math.sqrt(information.max())
            step = np.eye(len(theta))[k] * min(1e-5 * error, 1e-4 * (abs(theta[k]) or error))
            up, down = theta + step, theta - step
            change = at(family, up).logpdf(y) - at(family, down).logpdf(y)
            np.testing.assert_allclose(
                score, change / (up - down)[k], 2e-5, 2e-5 / error, err_msg=f"{theta}, {k}"
            )


@every_family
def test_information_is_the_mean_squared_score(name):
    family = make(name)
    approximate = {"BoxCox": 0.35, "Johnson": 0.02, "Sinh": 0.02, "Negative": 0.01, "Power": 0.01}
    approximate |= {"Censored": 0.6, "Tweedie": 0.15}
    tolerance = next((value for key, value in approximate.items() if name.startswith(key)), 1e-4)
    for theta in cases(name):
        y, mass = rule(at(family, theta), family)
        y, mass = y[mass > 1e-18], mass[mass > 1e-18]
        for k in range(len(theta)):
            score, information = derivatives(family, k, y, theta)
            expected = mass @ score**2
            assert abs(mass @ score) < 1e-4 * math.sqrt(expected), (theta, k)
            assert mass @ information == pytest.approx(expected, rel=tolerance, abs=0), (theta, k)


@every_family
def test_mean_and_std_match_integration(name):
    family, checked = make(name), 0
    for theta in cases(name):
        dist = at(family, theta)
        y, mass = rule(dist, family)
        assert mass.sum() == pytest.approx(1, abs=1e-7), theta
        mean, outermost = mass @ y, np.abs(y - dist.median) > 0.8 * np.abs(y - dist.median).max()
        heavy = math.isinf(family._support.ends[1]) and not family._support.integer
        for value, terms, power in [(dist.mean, y, 1), (dist.std, (y - mean) ** 2, 2)]:
            size = mass @ np.abs(y - mean) ** power
            # The rule stops at a probability of 1e-14, too soon for the heaviest tails.
            if not heavy or mass[outermost] @ np.abs(y - mean)[outermost] ** power < 1e-7 * size:
                assert value**power == pytest.approx(mass @ terms, rel=1e-6, abs=1e-5 * size), theta
                checked += 1
    assert checked >= 4


@pytest.mark.parametrize(
    ("name", "theta", "has_mean"),
    [
        ("StudentT", (3, 1, 0.9), False),
        ("StudentT", (3, 1, 1.9), True),
        ("SkewT", (3, 1, 2, 0.9), False),
        ("InverseGamma", (3, 1.1), False),
        ("InverseGamma", (3, 0.8), True),
        ("BoxCoxNormal", (3, 0.8, -0.5), False),
        ("BoxCoxNormal", (3, 0.8, -1.5), True),
        ("BoxCoxT", (3, 0.3, 0.2, 3), False),
        ("BoxCoxT", (3, 0.3, 0.0, 3), False),
        ("BoxCoxT", (3, 0.3, 0.5, 3), True),
    ],
)
def test_moments_that_do_not_exist(name, theta, has_mean):
    family = make(name)
    dist = at(family, theta)
    assert dist.std == math.inf
    assert math.isfinite(dist.mean) == has_mean
    assert center(family, theta, 0) == pytest.approx(dist.mean if has_mean else dist.median)


def center(family, theta, median):
    pointer = ctypes.POINTER(ctypes.c_double)
    function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, pointer)(family._kernels().center)
    value = function(median, (ctypes.c_double * 4)(*theta))
    if math.isnan(value):
        dist = at(family, theta)
        return dist.median if median or not math.isfinite(dist.mean) else dist.mean
    return value


@every_family
def test_the_engine_gets_the_mean_and_the_median(name):
    family, theta = make(name), cases(name)[0]
    assert center(family, theta, 0) == pytest.approx(at(family, theta).mean)
    assert center(family, theta, 1) == pytest.approx(at(family, theta).median)


@every_family
def test_cdf_inverts_quantile(name):
    family, p = make(name), np.array([1e-6, 0.01, 0.3, 0.5, 0.77, 0.99, 1 - 1e-6])
    for theta in cases(name):
        dist = at(family, theta)
        y = dist.quantile(p)
        slack = 1e-7 * np.minimum(p, 1 - p) + 1e-14
        assert np.all(dist.cdf(np.nextafter(y, math.inf)) >= p - slack), theta
        assert np.all(dist._cdf_below(y) <= p + slack), theta


@every_family
def test_samples_follow_the_cdf(name):
    dist = at(make(name), cases(name)[0])
    y = dist.sample(5000, seed=1)
    uniform = np.random.default_rng(2).uniform(dist._cdf_below(y), dist.cdf(y))
    assert stats.kstest(uniform, "uniform").pvalue > 0.001
    assert abs(y.mean() - dist.mean) < 5 * min(dist.std, 2 * y.std()) / math.sqrt(len(y))


@every_family
def test_crps_matches_integration(name):
    family = make(name)
    for theta in cases(name):
        dist = at(family, theta)
        low, high = dist.interval(0.9)
        far = [low - 20 * (high - low) - 0.5, high + 20 * (high - low) + 0.25]
        for y in [*dist.quantile([0.001, 0.3, 0.5, 0.95]).tolist(), *far]:
            expected = integrated_crps(dist, family, y)
            assert dist.crps(y) == pytest.approx(expected, rel=1e-5, abs=0), (theta, y)


@pytest.mark.parametrize(
    ("name", "theta", "y"),
    [
        ("Poisson", (400,), 1000),
        ("Poisson", (3e6,), 3_002_000),
        ("ZeroInflatedPoisson", (3e5, 0.2), 301_000),
        ("NegativeBinomial", (3e6, 1e-6), 2_990_000),
        ("NegativeBinomial", (20, 1e-10), 31),
        ("StudentT", (0, 1, 2.01), 1e4),
        ("StudentT", (0, 1, 1e6), 0.7),
    ],
)
def test_crps_far_out(name, theta, y):
    family = make(name)
    dist = at(family, theta)
    assert dist.crps(y) == pytest.approx(integrated_crps(dist, family, y), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "theta", "rival"),
    [
        ("Normal", (1, 2), lambda y: scoringrules.crps_normal(y, 1, 2)),
        ("NormalVariance", (1, 4), lambda y: scoringrules.crps_normal(y, 1, 2)),
        ("StudentT", (1, 2, 4), lambda y: scoringrules.crps_t(y, 4, 1, 2)),
        ("Logistic", (1, 2), lambda y: scoringrules.crps_logistic(y, 1, 2)),
        ("Gamma", (2, 0.5), lambda y: scoringrules.crps_gamma(y, 4, 2)),
        ("LogNormal", (1, 0.5), lambda y: scoringrules.crps_lognormal(y, 1, 0.5)),
        ("Exponential", (2,), lambda y: scoringrules.crps_exponential(y, 0.5)),
        ("Poisson", (3,), lambda y: scoringrules.crps_poisson(y, 3)),
        ("NegativeBinomial", (3, 0.5), lambda y: scoringrules.crps_negbinom(y, 2, 0.4)),
        ("Beta", (0.25, 1 / 3), lambda y: scoringrules.crps_beta(y, 2, 6)),
    ],
)
def test_crps_agrees_with_scoringrules(name, theta, rival):
    y = np.array([0.03, 0.3, 1.0] if name == "Beta" else [0.3, 1.0, 4.0])
    np.testing.assert_allclose(at(make(name), theta).crps(y), rival(y), rtol=1e-8)


def test_johnson_crps_agrees_with_scipy():
    cdf = stats.johnsonsu(-0.5, 1.2, 1, 2).cdf
    left = integrate.quad(lambda x: cdf(x) ** 2, -np.inf, 2)[0]
    right = integrate.quad(lambda x: (1 - cdf(x)) ** 2, 2, np.inf)[0]
    assert at(make("JohnsonSU"), (1, 2, -0.5, 1.2)).crps(2) == pytest.approx(left + right)


def test_limiting_cases_stay_accurate():
    z = np.array([0.3, 2.5])
    score, information = derivatives(make("StudentT"), 2, z, (0, 1, 1e6))
    np.testing.assert_allclose(score, (1 + 2 * z**2 - z**4) / 4e12, rtol=1e-4)
    np.testing.assert_allclose(information, 3.5e-24, rtol=1e-4)
    y = np.array([0.0, 20.0, 45.0])
    score, _ = derivatives(make("NegativeBinomial"), 1, y, (20, 1e-10))
    np.testing.assert_allclose(score, ((y - 20) ** 2 - y) / 2, rtol=1e-4)
    nearly_poisson = at(make("NegativeBinomial"), (20, 1e-10))
    np.testing.assert_allclose(nearly_poisson.logpdf(y), stats.poisson.logpmf(y, 20), atol=1e-7)
    np.testing.assert_allclose(nearly_poisson.cdf(y), stats.poisson.cdf(y, 20), rtol=1e-6)


@every_family
def test_all_is_finite_at_the_limits(name):
    family = make(name)
    start, support = family._default, family._support
    options = [
        [value if math.isinf(end) else end for end in (value, *limits)]
        for value, limits in zip(start, family._limits(start), strict=True)
    ]
    targets = [y for y in (-1e8, 0.0, 1e-8, 0.6, 1.0, 1e8) if support.holds(y)]
    for theta in set(itertools.product(*options)):
        dist = at(family, theta)
        assert np.isfinite(dist.logpdf(targets)).all(), theta
        assert np.isfinite(dist.quantile([0.01, 0.5, 0.99])).all(), theta
        assert math.isfinite(center(family, theta, 0)), theta
        assert np.isfinite(dist.crps(targets)).all() and dist.crps(targets).min() >= 0, theta
        assert dist.std >= 0, theta
        for k in range(len(theta)):
            score, information = derivatives(family, k, targets, theta)
            assert np.isfinite(score).all(), (theta, k)
            assert np.isfinite(information).all() and information.min() >= 0, (theta, k)


@every_family
def test_start_is_valid_for_any_first_targets(name):
    family = make(name)
    sample = at(family, cases(name)[0]).sample(50, seed=0)
    constants = [np.full(n, y) for n in (1, 200) for y in (0.0, 1e-8, 0.1, 1.0, 7e8)]
    for y in [sample, sample[:2], *constants]:
        if family._support.holds(y[0]):
            start = family._start(y, np.linspace(1, 2, len(y)))
            assert np.isfinite(at(family, start).logpdf(y)).all(), y[0]


@every_family
def test_start_and_limits_follow_the_unit(name):
    family = make(name)
    if family._support.integer or family._support.high <= 1:
        return
    y, w = at(family, cases(name)[0]).sample(50, seed=0), np.linspace(1, 2, 50)
    p, shift = [0.3, 0.9], 100 * math.isinf(family._support.ends[0])
    expected = at(family, family._start(y, w)).quantile(p)
    for unit in (1e-8, 1e8):
        moved = at(family, family._start((y + shift) * unit, w))
        np.testing.assert_allclose(moved.quantile(p) / unit - shift, expected, rtol=1e-8)


@every_family
def test_outside_the_support(name):
    family = make(name)
    dist = at(family, cases(name)[0])
    assert (dist.cdf(-math.inf), dist.cdf(math.inf), dist.crps(math.inf)) == (0, 1, math.inf)
    assert dist.interval(1.0) == family._support.ends
    assert np.isnan([dist.logpdf(math.nan), dist.cdf(math.nan), dist.crps(math.nan)]).all()
    for y in (-1.0, 0.0, 0.5, 1.0, 2.5):
        if not family._support.holds(y):
            assert dist.pdf(y) == 0
            problem, advice = family._refusal(y).rsplit(". ", 1)
            assert name in problem and repr(y) in problem
            others = [word for word in advice.split() if word in NAMES]
            assert others and all(make(other)._support.holds(y) for other in others)


@every_family
def test_clones_prints_pickles_and_saves(name, tmp_path):
    family = plain(name, mu_link=rg.links.Softplus(shift=0.5))
    shown = "family=Normal({}), low=0" if name == "Censored" else "{}"
    assert repr(family) == f"{name}({shown.format('mu_link=Softplus(shift=0.5)')})"
    dist = at(family, cases(name)[0])
    rg.save([family, dist], tmp_path / "saved")
    loaded, loaded_dist = rg.load(tmp_path / "saved")
    for twin in (family.clone(), copy.deepcopy(family), pickle.loads(pickle.dumps(family)), loaded):
        assert type(twin) is type(family) and repr(twin._links) == repr(family._links)
    assert loaded_dist.quantile(0.8) == dist.quantile(0.8)


def test_bad_arguments_are_refused():
    with pytest.raises(TypeError, match="Normal has no nu_link"):
        rg.distributions.Normal(nu_link=rg.links.Log())
    with pytest.raises(TypeError, match="sigma_link must be a link"):
        rg.distributions.Normal(sigma_link="log")
    with pytest.raises(ValueError, match=r"between 2 and inf, which Logit\(\) cannot reach"):
        rg.distributions.SkewTMeanStd(tau_link=rg.links.Logit())
    with pytest.raises(TypeError, match="takes the parameters mu, sigma"):
        rg.distributions.Normal()(mu=0)
    with pytest.raises(ValueError, match="sigma of Normal must be between 0 and inf, not -1"):
        rg.distributions.Normal()(mu=0, sigma=[1, -1])


def test_a_later_process_loads_only_its_family_and_compiles_nothing():
    for name in ("Normal", "StudentT", "JohnsonSU", "BoxCoxT"):
        make(name)._kernels()
    program = """
import sys
import river_gamlss as rg
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    for name in ("Normal", "StudentT", "JohnsonSU"):
        getattr(rg.distributions, name)()._kernels()
    print([name for name in ("scipy.special", "scipy.stats", "river_gamlss.distributions._beta")
           if name in sys.modules])
    rg.distributions.BoxCoxT()._kernels()
print(len(compiled.buffer))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.split() == ["[]", "0"], result.stderr
