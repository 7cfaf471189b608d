"""AutoGAMLSS against models that were told what the stream is like."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from river import datasets, evaluate

import river_gamlss as rg
from river_gamlss.ensemble import _auto

G, D = rg.GAMLSSRegressor, rg.distributions


def crps(model, rows):
    for x, y in rows[:50]:
        model.learn_one(x, y)
    return evaluate.progressive_val_score(rows[50:], model, rg.metrics.CRPS()).get()


def test_it_is_near_the_best_forgetting_rate_in_hindsight():
    rows = list(rg.datasets.Simulated(3000, 5, change_every=1000, seed=7))
    best = min(crps(G(forget=forget), rows) for forget in (0, 2**-9, 2**-8, 2**-7, 2**-6, 2**-5))
    assert crps(rg.AutoGAMLSS(), rows) < 1.03 * best


def test_it_beats_the_default_model_on_a_real_stream():
    rows = list(datasets.TrumpApproval())
    assert crps(rg.AutoGAMLSS(), rows) < 0.85 * crps(G(), rows)


def test_the_point_stays_sane_on_a_target_that_is_mostly_zero():
    random, model, errors = np.random.default_rng(0), rg.AutoGAMLSS(), []
    targets = (random.random(1000) < 0.1) * random.lognormal(0, 1.5, 1000)
    for x, y in zip(random.normal(size=1000), targets, strict=True):
        errors.append(model.predict_one({"x": x}) - y)
        model.learn_one({"x": x}, y)
    assert np.mean(np.square(errors[50:])) < 1.2 * targets[50:].var()


def test_the_summary_shows_what_it_trusts():
    model = rg.AutoGAMLSS(nonlinear=False)
    for y in np.random.default_rng(0).normal(size=500).cumsum():
        model.learn_one({}, y)
    first, *_, last = model.summary().rows
    assert first["memory"] == "4 rows"
    assert first["weight"] > 0.5
    assert first["recent CRPS"] < last["recent CRPS"]
    assert first["family"] in str(model.summary())


def test_it_keeps_to_the_given_family():
    random, model = np.random.default_rng(0), rg.AutoGAMLSS(D.Poisson())
    for x in random.normal(size=600):
        model.learn_one({"x": x}, random.poisson(np.exp(0.5 * x)))
    forecast = model.predict_one({"x": 1.0})
    assert forecast == pytest.approx(np.exp(0.5), rel=0.2)
    assert forecast.dist.pdf(np.arange(40)).sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="support of Poisson"):
        model.learn_one({"x": 1.0}, 0.5)


def test_a_release_with_other_members_resumes_a_saved_model(tmp_path, monkeypatch):
    rows, model = list(rg.datasets.Simulated(200, 2, seed=1)), rg.AutoGAMLSS()
    crps(model, rows[:100])
    rg.save(model, tmp_path / "model")
    monkeypatch.setattr(_auto, "_linear_members", lambda *_: [G(D.StudentT())])
    assert crps(rg.load(tmp_path / "model"), rows[100:]) == crps(model, rows[100:])


@pytest.fixture(scope="module")
def curved():
    """A trend, a curve, an interaction, a spread that peaks in the middle, and a useless column."""
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.uniform(-1, 1, (1500, 6)), columns=[*"tcabsz"])
    mean, std = 3 * X.t + np.cos(3 * X.c) + 2 * X.a * X.b, 0.1 + 0.4 * (abs(X.s) < 0.5)
    y, model = random.normal(mean, std), rg.AutoGAMLSS()
    model.learn_many(X[:1200], y[:1200])
    return model, X[1200:], y[1200:], D.Normal()(mu=mean[1200:], sigma=std[1200:])


def test_it_finds_curves_and_interactions_in_location_and_scale(curved):
    model, X, y, truth = curved
    assert model.predict_dist_many(X).crps(y).mean() < 1.25 * truth.crps(y).mean()
    edge, middle = model.effect("sigma", "s", [0.9, 0.0])
    assert middle - edge > np.log(2)


def test_it_follows_a_trend_beyond_its_rows(curved):
    model, X, _, truth = curved
    rise = model.predict_many(X.assign(t=2.0)) - truth.mean + 3 * X.t
    assert rise.mean() == pytest.approx(6, rel=0.1)


def test_it_says_what_matters_and_how(curved):
    model, grid = curved[0], np.linspace(-0.9, 0.9, 5)
    ranked = ["".join(sorted(row["features"])) for row in model.summary().ranking]
    assert ranked[0] == "t"
    assert set(ranked[:5]) == {"t", "c", "a", "b", "ab"}
    assert model.effect("mu", "c", grid) == pytest.approx(
        np.cos(3 * grid) - np.sin(3) / 3, abs=0.25
    )
    with pytest.raises(ValueError, match="not among the features"):
        model.effect("mu", "missing", grid)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_it_takes_an_offset_and_categories(nonlinear):
    random = np.random.default_rng(0)
    region, exposure = random.integers(3, size=500), random.uniform(1, 20, 500)
    arguments = {"offset": {"mu": "log"}, "categorical": ["region"], "nonlinear": nonlinear}
    model = rg.AutoGAMLSS(D.Poisson(), **arguments).clone()
    claims = random.poisson(exposure * np.array([0.2, 1.0, 0.2])[region])
    model.learn_many(pd.DataFrame({"region": region, "log": np.log(exposure)}), claims)
    forecasts = [model.predict_one({"region": k, "log": np.log(100)}) for k in range(3)]
    assert forecasts == pytest.approx([20, 100, 20], rel=0.25)
    assert np.diff(model.effect("mu", "region", [0, 1])) == pytest.approx(np.log(5), abs=0.25)


@pytest.mark.parametrize(
    "make", [rg.AutoGAMLSS, lambda: rg.ensemble.Stacked([rg.LinearRegressor()])]
)
def test_its_effects_are_drawn(make):
    random, model = np.random.default_rng(0), make()
    X = pd.DataFrame({"sky": random.choice(["rain", "sun"], 200), "x": random.normal(size=200)})
    model.learn_many(X, random.normal(3.0 * (X["sky"] == "sun") + X["x"], 0.3))
    ax = rg.plots.effect(model, "sky", X["sky"], parameter="mu", ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["rain", "sun"]
    assert np.diff(ax.lines[-1].get_ydata()) == pytest.approx(3, abs=0.3)


def test_it_says_what_it_cannot_do():
    with pytest.raises(AttributeError, match="summary"):
        _ = rg.AutoGAMLSS().coefficients
    with pytest.raises(ValueError, match="nonlinear=False"):
        rg.AutoGAMLSS(D.Beta(), offset={"mu": "x"})
    for model in (rg.AutoGAMLSS(), rg.ensemble.Stacked([rg.LinearRegressor()])):
        with pytest.raises(ValueError, match="cannot learn censored"):
            model.learn_one({}, 1.0, censored="right")
    with pytest.raises(TypeError, match="True or False"):
        rg.AutoGAMLSS(nonlinear="no")
