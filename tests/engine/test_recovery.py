"""Hard streams: every forecast stays finite, and the model comes back."""

import functools
import warnings

import numpy as np
import pytest
from simulation import crps, forecast_quantiles, learn_rows, linear_stream

import river_gamlss as rg

pytestmark = pytest.mark.filterwarnings("ignore::river_gamlss.HealthWarning")

ROWS, EVENT, SCORED = 6000, 3500, slice(5500, 6000)
FAMILIES = ["Normal", "StudentT", "JohnsonSU"]


def mean_of(X):
    return (3 + 2 * X["x0"] - X["x1"]).to_numpy()


def constant_start(value, X, y):
    X.iloc[:EVENT], y[:EVENT] = value, value


def short_constant_start(value, X, y):
    X.iloc[: EVENT - 300], y[: EVENT - 300] = np.nan, np.nan
    X.iloc[EVENT - 300 : EVENT], y[EVENT - 300 : EVENT] = value, value


def idle_feature(level, X, y):
    X["idle"] = level
    X.loc[:200, "idle"] += X["x3"]
    X.loc[EVENT:, "idle"] += X["x2"] > 0
    y += 50 * (X["idle"] - level).to_numpy()


def redundant_columns(X, y):
    X["twin"], X["sum"], X["constant"] = X["x0"], X["x0"] + X["x1"], 7.0
    X["up"], X["down"] = X["x2"] > 0, X["x2"] <= 0


def target_sentinel(value, X, y, row=EVENT):
    y[row] = value


def feature_sentinel(value, X, y, row=EVENT):
    X.loc[row, "x1"] = value


def level_shift(size, X, y):
    y[EVENT:] += size


def feature_shift(size, X, y):
    X.loc[EVENT:, "x0"] += size


def scale_change(factor, X, y):
    y[EVENT:] = (mean_of(X) + factor * (y - mean_of(X)))[EVENT:]
    return factor


DISTURBANCES = {
    f"{disturb.__name__} {value:g}": functools.partial(disturb, value)
    for disturb, values in [
        (constant_start, [0, 5]),
        (short_constant_start, [0, 5, 1e6]),
        (idle_feature, [0.0, 3.0]),
        (target_sentinel, [-9999, 1e30, 1.7e308]),
        (feature_sentinel, [-9999, 1e30, -1.7e308]),
        (level_shift, [300, -1e5]),
        (feature_shift, [500]),
        (scale_change, [1000**0.5, 1000**-0.5, 1000, 0.001]),
    ]
    for value in values
} | {"redundant_columns": redundant_columns}


def late_crps(family, solver, forget, disturb=None, seed=0):
    X, y = linear_stream(ROWS, seed)
    unit = (disturb(X, y) if disturb else None) or 1.0
    X, y, late = X[~np.isnan(y)], y[~np.isnan(y)], slice(SCORED.start - ROWS, None)
    model = rg.GAMLSSRegressor(
        getattr(rg.distributions, family)(), solver=getattr(rg.solvers, solver)(), forget=forget
    )
    quantiles = forecast_quantiles(model, X, y)
    assert np.isfinite(quantiles).all()
    return crps(quantiles[late], y[late]) / unit


undisturbed = functools.cache(late_crps)


@pytest.mark.parametrize("solver", ["Lasso", "RLS"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", DISTURBANCES)
def test_recovers_within_2000_rows(name, family, solver):
    disturbed = late_crps(family, solver, 0.01, DISTURBANCES[name])
    assert disturbed < 1.15 * undisturbed(family, solver, 0.01)


@pytest.mark.parametrize("solver", ["Lasso", "RLS"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("row", [0, 3, 40, 499, 600, EVENT])
@pytest.mark.parametrize("sentinel", [target_sentinel, feature_sentinel])
def test_one_absurd_row_does_no_lasting_harm_without_forgetting(sentinel, row, family, solver):
    for value in (-999, 1e12):
        disturbed = late_crps(family, solver, 0.0, functools.partial(sentinel, value, row=row))
        assert disturbed < 1.01 * undisturbed(family, solver, 0.0)


@pytest.mark.parametrize("row", [0, 3, 30, 800])
@pytest.mark.parametrize("family", ["LogNormal", "Gamma"])
def test_a_positive_target_absurdly_near_zero_does_no_lasting_harm(family, row):
    X, y = linear_stream(3000)
    y = np.exp(0.2 * y)

    def score():
        model = rg.GAMLSSRegressor(getattr(rg.distributions, family)(), solver=rg.solvers.RLS())
        return crps(forecast_quantiles(model, X, y)[-500:], y[-500:])

    clean = score()
    y[row] = 1e-30
    assert score() < 1.01 * clean


@pytest.mark.parametrize("family", FAMILIES)
def test_a_model_that_never_forgets_still_finds_its_way_back(family):
    disturbed = late_crps(family, "Lasso", 0.0, DISTURBANCES["level_shift 300"])
    assert disturbed < 1.05 * undisturbed(family, "Lasso", 0.0)


@pytest.mark.parametrize("solver", ["Lasso", "RLS", "Ridge"])
@pytest.mark.parametrize("family", FAMILIES)
def test_more_features_than_rows(family, solver):
    X, y = linear_stream(80, width=120)
    model = rg.GAMLSSRegressor(
        getattr(rg.distributions, family)(), solver=getattr(rg.solvers, solver)(), forget=0.01
    )
    blind = forecast_quantiles(rg.GAMLSSRegressor(), X[[]], y)
    quantiles = forecast_quantiles(model, X, y)
    assert np.isfinite(quantiles).all()
    limit = 0.7 if solver == "Lasso" else 1.1
    assert crps(quantiles[40:], y[40:]) < limit * crps(blind[40:], y[40:])


@pytest.mark.parametrize("solver", ["Lasso", "RLS", "ElasticNet"])
@pytest.mark.parametrize("family", [*FAMILIES, "NormalVariance"])
@pytest.mark.parametrize("forget", [0.0, 0.01])
def test_units_do_not_matter(family, solver, forget):
    X, y = linear_stream(700, seed=1)

    def run(X, y):
        model = rg.GAMLSSRegressor(
            getattr(rg.distributions, family)(),
            solver=getattr(rg.solvers, solver)(),
            splines={"x2": rg.splines.BSpline()},
            forget=forget,
        )
        return forecast_quantiles(model, X, y)[2:, [9, 49, 89]]

    expected = run(X, y)
    for factor in (1e-8, 1e8):
        scaled = X * [factor, 1 / factor, factor, -3]
        np.testing.assert_allclose(run(scaled, y * factor) / factor, expected, atol=1e-6)
    np.testing.assert_allclose(run(X + 1e8, y + 1e8) - 1e8, expected, atol=1e-3)


def test_health_counts_what_the_safeguards_did():
    X, y = linear_stream(1500)
    y[800], X.loc[900, "x0"] = 1e6, 1e6
    model = rg.GAMLSSRegressor()
    model.learn_many(X[:800], y[:800])
    before = model.health
    model.learn_many(X[800:], y[800:])
    assert model.health["rows"] == 1500
    assert model.health["set_aside"] == before["set_aside"] + 1
    assert model.health["bounded"]["mu"] == before["bounded"]["mu"] + 1
    assert model.health["restarts"] == 0


def test_steps_are_halved_and_missed_tolerances_counted():
    X, y = linear_stream(300)
    y[::7] *= 30
    irls = rg.IRLS(max_inner=2, abs_tol=0, rel_tol=0, response_bound=None)
    model = rg.GAMLSSRegressor(solver=rg.solvers.RLS(), irls=irls)
    model.learn_many(X, y)
    assert model.health["halved"]["sigma"] > 0
    assert model.health["unconverged"]["sigma"] > 100


def test_a_lasting_problem_warns_once_with_parameter_and_remedy():
    X, y = linear_stream(3000)
    y[1000:] += 1e9
    model = rg.GAMLSSRegressor(features={"sigma": []}, irls=rg.IRLS(restart=False))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.learn_many(X, y)
    messages = [str(warning.message) for warning in caught if " of sigma " in str(warning.message)]
    assert len(messages) == 1
    assert "raise forget" in messages[0]


def test_repeated_restarts_warn_once():
    X, y = linear_stream(6000)
    y += 1000 * (np.arange(6000) // 1000)
    with pytest.warns(rg.HealthWarning, match="restarted 3 times") as caught:
        rg.GAMLSSRegressor().learn_many(X, y)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("forget", [0.0, 0.01])
def test_a_healthy_stream_is_left_alone(family, forget):
    model = rg.GAMLSSRegressor(getattr(rg.distributions, family)(), forget=forget)
    model.learn_many(*linear_stream(20_000))
    assert model.health["restarts"] == model.health["set_aside"] == 0


def test_a_joint_fit_without_an_optimum_says_so_and_stays_sane():
    X, y = linear_stream(400, width=20)
    model = rg.GAMLSSRegressor(
        rg.distributions.JohnsonSU(), features="all", solver=rg.solvers.RLS()
    )
    with pytest.warns(rg.HealthWarning, match="no optimum"):
        model.learn_many(X[:150], y[:150], joint=True)
    assert model.predict_dist_many(X[150:]).crps(y[150:]).mean() < 0.8


def test_a_recurring_code_for_missing_values_is_set_aside_and_named():
    X, y = linear_stream(3000)
    X.loc[600::20, "x0"] = -9999
    model = rg.GAMLSSRegressor()
    with pytest.warns(rg.HealthWarning, match="'x0' was far out of range") as caught:
        model.learn_many(X, y)
    assert len(caught) == 1
    assert model.coefficients["mu"]["x0"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "arguments",
    [{"offset": {"mu": "x9"}}, {"solver": rg.solvers.Lasso(bounds={"x9": (0, 1), "x0": (0, 5)})}],
)
@pytest.mark.parametrize("learn", [learn_rows, rg.GAMLSSRegressor.learn_many])
def test_a_misspelled_feature_is_pointed_out_once(arguments, learn):
    with pytest.warns(rg.HealthWarning, match="name 'x9', which no row") as caught:
        learn(rg.GAMLSSRegressor(**arguments), *linear_stream(600))
    assert len(caught) == 1


def test_a_new_key_in_every_row_does_not_shrink_the_scale():
    X, y = linear_stream(400)
    model, covered = rg.GAMLSSRegressor(irls=rg.IRLS(warmup=50)), rg.metrics.Coverage(0.8)
    for i, x in enumerate(X.to_dict("records")):
        covered.update(y[i], model.predict_one(x), w=i > 200)
        model.learn_one(x | {f"id_{i}": 1}, y[i])
    assert covered.get() == pytest.approx(0.8, abs=0.08)
    assert model.health["restarts"] == 0
