"""IRLS against a transcription of the paper, direct maximisation and the truth."""

import numpy as np
import pandas as pd
import pytest
import reference_irls
import statsmodels.api as sm
from river import datasets
from scipy import optimize
from simulation import crps, forecast_quantiles, learn_rows, linear_stream

import river_gamlss as rg
from river_gamlss.solvers import RLS, Lasso


def coefficient_vectors(model):
    return [
        np.r_[model.intercepts[name], list(slopes.values())]
        for name, slopes in model.coefficients.items()
    ]


@pytest.mark.parametrize("family", ["Normal", "StudentT"])
@pytest.mark.parametrize("penalised", [False, True])
@pytest.mark.parametrize(("forget", "reverse"), [(0.0, False), (0.004, True)])
def test_the_update_is_algorithm_4(family, penalised, forget, reverse):
    X, y = linear_stream(430, seed=2)
    y += np.random.default_rng(0).standard_t(4, len(y)) * 2
    distribution = getattr(rg.distributions, family)()
    names = list(distribution._names)
    order = list(range(len(names)))[:: -1 if reverse else 1]
    forgets = [forget / (k + 1) for k in range(len(names))]

    def model_with(**limits):
        return rg.GAMLSSRegressor(
            distribution,
            solver=Lasso(search="full", grid_size=20, grid_depth=1e-3) if penalised else RLS(),
            forget=dict(zip(names, forgets, strict=True)),
            irls=rg.IRLS(
                safeguards=False,
                warmup=0,
                abs_tol=0,
                rel_tol=0,
                order=[names[k] for k in order],
                **limits,
            ),
        )

    start = model_with(max_outer=400)
    start.learn_many(X[:400], y[:400], joint=True)
    model = model_with(max_outer=2, max_inner=2, max_halvings=0)
    model._restore(start._learned())

    full = np.c_[np.ones(len(X)), X]
    designs = [full, full, full[:, :1]][: len(names)]
    reference = reference_irls.Reference(
        getattr(reference_irls, family),
        reference_irls.lasso_by_bic if penalised else reference_irls.least_squares,
        forgets,
        coefficient_vectors(model),
        [design[:400] for design in designs],
        y[:400],
    )
    for i in range(400, len(X)):
        model.learn_one(X.iloc[i].to_dict(), y[i])
        reference.update([design[i] for design in designs], y[i], order, 2, 2)
        for ours, expected in zip(coefficient_vectors(model), reference.betas, strict=True):
            np.testing.assert_allclose(ours, expected, atol=1e-6)
    assert np.abs(reference.betas[1] - coefficient_vectors(start)[1]).max() > 1e-3


@pytest.mark.parametrize("forget", [0.0, 0.003])
def test_a_weighted_joint_fit_maximises_the_likelihood_whatever_the_safeguards(forget):
    X, y = linear_stream(600, width=2)
    y[10] += 40
    w = np.random.default_rng(1).uniform(0, 3, 600)
    design, weights = np.c_[np.ones(600), X], w * (1 - forget) ** np.arange(600)[::-1]

    def deviance(beta):
        return -2 * weights @ reference_irls.Normal.logpdf(y, beta.reshape(2, 3) @ design.T)

    model = rg.GAMLSSRegressor(solver=RLS(), forget=forget)
    model.learn_many(X, y, w, joint=True)
    best = optimize.minimize(deviance, np.r_[3, 2, -1, 0, 0, 0]).fun
    assert deviance(np.ravel(coefficient_vectors(model))) == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("selection", ["local", "global"])
@pytest.mark.parametrize("size", [None, 7, 500])
def test_rows_and_mini_batches_find_the_truth_and_drop_the_noise(selection, size):
    X, y = linear_stream(6000, width=8)
    model = rg.GAMLSSRegressor(solver=Lasso(selection=selection))
    if size is None:
        model.learn_many(X, y)
    else:
        model.learn_many(X[:1000], y[:1000], joint=True)
        for start in range(1000, len(X), size):
            model.learn_many(X[start : start + size], y[start : start + size], joint=True)
    mu, sigma = coefficient_vectors(model)
    np.testing.assert_allclose(mu, [3, 2, -1, 0, 0, 0, 0, 0, 0], atol=0.06)
    np.testing.assert_allclose(sigma, [0, 0, 0.3, 0, 0, 0, 0, 0, 0], atol=0.05)
    assert (np.r_[mu, sigma] == 0).sum() >= 10


def test_global_selection_minimises_the_criterion_of_the_likelihood():
    X, y = linear_stream(300, seed=3, width=8)
    model = rg.GAMLSSRegressor(solver=Lasso(selection="global", grid_size=15))
    model.learn_many(X, y, joint=True)
    path, dist = model.path("sigma"), model.predict_dist_many(X)
    slopes = np.array([path["coefficients"][name] for name in X])
    log_sigma = np.log(dist.params["sigma"]).mean() + (X - X.mean()).to_numpy() @ slopes
    logpdf = reference_irls.Normal.logpdf(y[:, None], [dist.params["mu"][:, None], log_sigma])
    terms = path["degrees_of_freedom"]
    bic = -2 * logpdf.sum(axis=0) + np.log(300) * terms * 300 / (299 - terms)
    assert path["chosen"] == bic.argmin() > 0


def test_forgetting_is_per_parameter():
    X, y = linear_stream(6000, width=2)
    mean = 3 + 2 * X["x0"] - X["x1"]
    y[3000:] = (mean + 0.5 + 1.5 * (y - mean))[3000:]
    model = rg.GAMLSSRegressor(forget={"sigma": 0.003}, irls=rg.IRLS(tempering=0))
    model.learn_many(X, y)
    assert model.intercepts["mu"] == pytest.approx(3 + 0.5 / (1 + 1.5**2), abs=0.06)
    assert model.intercepts["sigma"] == pytest.approx(np.log(1.55), abs=0.08)


def test_only_the_ratios_of_weights_matter():
    X, y = linear_stream(700)
    w = np.random.default_rng(0).uniform(0.1, 2, 700)
    models = [
        learn_rows(rg.GAMLSSRegressor(rg.distributions.StudentT()), X, y, w * factor)
        for factor in (1, 1e-6, 1e6)
    ]
    for model in models[1:]:
        np.testing.assert_allclose(model.predict_many(X), models[0].predict_many(X), atol=1e-8)


@pytest.mark.parametrize("joint", [False, True])
def test_an_offset_is_exposure(joint):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=3000), "log_days": rng.uniform(0, 6, 3000)})
    y = rng.poisson(np.exp(-2 + 0.5 * X["x"] + X["log_days"]))
    model = rg.GAMLSSRegressor(rg.distributions.Poisson(), offset={"mu": "log_days"}, solver=RLS())
    model.learn_many(X, y, joint=joint)
    batch = sm.GLM(y, sm.add_constant(X["x"]), sm.families.Poisson(), offset=X["log_days"]).fit()
    np.testing.assert_allclose(
        coefficient_vectors(model)[0], batch.params, atol=1e-4 if joint else 3e-3
    )
    longer = model.predict_one({"x": 0.0, "log_days": 10.0})
    assert longer == pytest.approx(np.exp(model.intercepts["mu"] + 10))


def test_a_rare_category_with_a_huge_effect_is_learned_at_once():
    X, y = linear_stream(4000)
    X["rare"] = (X.index % 500 == 0) & (X.index > 1000)
    y += 200 * X["rare"].to_numpy()
    quantiles = forecast_quantiles(rg.GAMLSSRegressor(), X, y)
    later = np.flatnonzero(X["rare"])[1:]
    assert crps(quantiles[later], y[later]) < 5


@pytest.mark.skipif(not hasattr(datasets, "SP500Stocks"), reason="this River lacks a stream")
def test_defaults_beat_refitted_least_squares_on_real_streams():
    import streams

    for group in (streams.RIVER_STREAMS, streams.OTHER_STREAMS):
        ratios = [streams.crps_ratio(rg.GAMLSSRegressor(), name) for name in group]
        assert np.mean(np.log(ratios)) <= 0
        assert max(ratios) <= 1.25


@pytest.mark.parametrize("zeros", [0, 200])
def test_the_first_informative_rows_do_not_make_it_overconfident(zeros):
    X, y = linear_stream(zeros + 30)
    y = np.exp(y / 4)
    y[:zeros] = 0.0
    model = rg.GAMLSSRegressor(rg.distributions.ZeroAdjustedGamma())
    assert model._predict_then_learn(X, y, 0)[1].logpdf(y).min() > -40
