"""What is saved is what the live model does, and `clone` has one rule."""

import pickle

import pytest
from river import compose, metrics, model_selection, preprocessing, utils

import river_gamlss as rg

ROWS = [({**x, "g": 1}, y) for x, y in rg.datasets.Simulated(30, 2, seed=1)]


def trained(model):
    for x, y in ROWS:
        model.learn_one(x, y)
    return model


def full_model():
    return rg.GAMLSSRegressor(
        rg.distributions.Normal(sigma_link=rg.links.Log(shift=0.1)),
        features={"sigma": ["x0"]},
        splines={"x1": rg.splines.ReLU(knots=[0, 1])},
        solver={"mu": rg.solvers.Lasso(0.01, bounds={"x0": (0, 9)})},
        forget={"mu": 0.01},
        irls=rg.IRLS(order=["sigma"]),
    )


@pytest.mark.parametrize(
    "edit",
    [
        "gamlss.point = 'median'",
        "gamlss.solver['mu'].strength = 100.0",
        "gamlss.solver['mu'].bounds['x0'] = (0, 1)",
        "gamlss.solver['sigma'] = rg.solvers.RLS()",
        "gamlss.forget.update(mu=0.5)",
        "gamlss.features['sigma'].append('x1')",
        "gamlss.splines['x1'].knots[0] = -1.0",
        "gamlss.irls.warmup = 0",
        "gamlss.irls.order.clear()",
        "gamlss.distribution.sigma_link.shift = 5",
        "gamlss.distribution.mu_link = rg.links.Log()",
        "ensemble.models.append(rg.GAMLSSRegressor())",
        "ensemble.models[1] = rg.GAMLSSRegressor()",
        "ensemble.models = [model.clone() for model in ensemble.models]",
        "ensemble.delay = 5",
        "recalibrated.model = ensemble.clone()",
        "groups.by = 'h'",
        "groups.by.append('h')",
        "crps.quantiles = 9",
    ],
)
def test_an_edit_that_the_live_model_would_ignore_is_refused(edit):
    gamlss = full_model()
    ensemble = rg.ensemble.CRPSEnsemble([gamlss, rg.GAMLSSRegressor()])
    names = {
        "gamlss": gamlss,
        "ensemble": ensemble,
        "recalibrated": rg.ensemble.Recalibrated(ensemble),
        "groups": rg.PerGroup(gamlss, ["g"]),
        "crps": rg.metrics.CRPS(),
    }
    before = repr(names), names["crps"].quantiles
    with pytest.raises(AttributeError, match="cannot be changed in place"):
        exec(edit, {"rg": rg, **names})
    assert (repr(names), names["crps"].quantiles) == before


def test_the_callers_own_solver_stays_free_and_apart():
    solver, models = rg.solvers.Lasso(), []
    for strength in (0.0, 100.0):
        solver.strength = strength
        models.append(trained(rg.GAMLSSRegressor(solver=solver)))
    loaded = pickle.loads(pickle.dumps(models))
    assert [model.solver.strength for model in loaded] == [0.0, 100.0]
    assert [any(model.coefficients["mu"].values()) for model in models] == [True, False]


def test_an_argument_that_is_read_on_every_row_may_change():
    model = trained(rg.ensemble.Recalibrated(rg.GAMLSSRegressor()))
    model.forget = 0.2
    with pytest.raises(ValueError, match="forget must be"):
        model.forget = 2
    loaded, x = pickle.loads(pickle.dumps(model)), ROWS[0][0]
    assert loaded.forget == 0.2 and trained(loaded).predict_one(x) == trained(model).predict_one(x)


def pair():
    return rg.ensemble.CRPSEnsemble([rg.GAMLSSRegressor(), rg.GAMLSSRegressor(forget=0.1)])


def recalibrated():
    return rg.ensemble.Recalibrated(rg.GAMLSSRegressor())


def grouped():
    return rg.PerGroup(rg.GAMLSSRegressor(), "g")


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (rg.GAMLSSRegressor, {"solver": rg.solvers.RLS()}),
        (rg.AutoGAMLSS, {"distribution": rg.distributions.StudentT()}),
        (pair, {"models": [rg.GAMLSSRegressor()]}),
        (pair, {"delay": 3}),
        (recalibrated, {"delay": 5}),
        (recalibrated, {"model": rg.GAMLSSRegressor(rg.distributions.StudentT())}),
        (grouped, {"model": rg.GAMLSSRegressor(forget=0.1)}),
        (grouped, {"by": "h"}),
    ],
)
def test_learning_does_not_carry_over_to_other_arguments(make, change):
    model = trained(make())
    (name,) = change
    assert repr(getattr(model.clone(change), name)) == repr(change[name])
    with pytest.raises(ValueError, match=f"does not carry over to another {name}"):
        model.clone(change, include_attributes=True)


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (rg.GAMLSSRegressor, {"forget": 0.1}),
        (pair, {"forget": 0.1}),
        (recalibrated, {"forget": 0.1}),
        (grouped, {"n_threads": 1}),
    ],
)
def test_a_clone_has_learned_all_or_nothing(make, change):
    model, x = trained(make()), ROWS[0][0]
    before, other = model.predict_one(x), model.clone(change, include_attributes=True)
    assert other.predict_one(x) == before != trained(other).predict_one(x)
    assert model.predict_one(x) == before
    piped = compose.Discard("none") | model
    for fresh in (model.clone(), piped.clone(), preprocessing.TargetMinMaxScaler(model).clone()):
        inner = getattr(fresh, "regressor", fresh)
        assert inner.predict_one(x) == make().predict_one(x)


def test_rivers_grids_and_nested_parameters():
    grid = {"solver": [(rg.solvers.Ridge, {"strength": [1, 2]})], "forget": [0.1]}
    models = utils.expand_param_grid(rg.GAMLSSRegressor(), grid)
    assert [repr(m.solver) for m in models] == ["Ridge(strength=1)", "Ridge(strength=2)"]
    chooser = model_selection.GreedyRegressor(models, metrics.MAE()).clone()
    assert repr(chooser.models) == repr(models)
    lasso = rg.GAMLSSRegressor(solver=rg.solvers.Lasso(criterion="aic"))
    changed = lasso.clone({"solver": (rg.solvers.Lasso, {"seed": 3})})
    assert repr(changed.solver) == "Lasso(criterion='aic', seed=3)"
