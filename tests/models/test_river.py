"""River's own checks, pipelines, evaluation and model selection, all unpatched."""

import pathlib

import numpy as np
import pandas as pd
import pytest
from river import (
    bandit,
    checks,
    compose,
    datasets,
    dummy,
    ensemble,
    evaluate,
    feature_extraction,
    metrics,
    model_selection,
    preprocessing,
    stats,
)
from simulation import learn_rows, linear_stream, state

import river_gamlss as rg

SOLVERS = [rg.solvers.RLS(), rg.solvers.Lasso(), rg.solvers.Ridge(), rg.solvers.ElasticNet()]
MODELS = [
    kind(solver=solver) for kind in (rg.GAMLSSRegressor, rg.LinearRegressor) for solver in SOLVERS
]
MODELS.append(
    rg.GAMLSSRegressor(
        rg.distributions.StudentT(sigma_link=rg.links.Softplus()),
        features={"sigma": ["gallup"], "nu": []},
        splines={"ipsos": rg.splines.PSpline()},
        solver={"mu": rg.solvers.Lasso(criterion=(1, 1, 0), order="random")},
        forget={"mu": 0.01},
    )
)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_check_estimator(model):
    assert not model._unit_test_skips()
    checks.check_estimator(model)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_batches_equal_rows_while_features_come_and_go(model):
    """River's two checks of this pass silently on an AttributeError."""
    features, y = zip(*datasets.TrumpApproval().take(700), strict=True)
    X, y = pd.DataFrame(features), np.array(y)
    by_row, by_batch = model.clone(), model.clone()
    for start, columns in zip(
        range(0, 700, 140), [[0, 1], range(6), [3, 4, 5], [], range(6)], strict=True
    ):
        part, targets = X.iloc[start : start + 140, list(columns)], y[start : start + 140]
        for i, target in enumerate(targets):
            by_row.learn_one(part.iloc[i].to_dict(), target)
        by_batch.learn_many(part, pd.Series(targets))
        assert state(by_row) == state(by_batch)
    assert list(by_batch.predict_many(X)) == [by_row.predict_one(x) for x in features]


def labelled_chicks():
    return [({**x, "diet": f"diet {x['diet']}"}, y) for x, y in datasets.ChickWeights()]


@pytest.mark.parametrize("delay", [None, 5])
@pytest.mark.parametrize(
    "transformer",
    [
        compose.Select("time") | preprocessing.StandardScaler(),
        compose.Select("diet", "time") | preprocessing.OneHotEncoder(),
        compose.Select("time")
        + (compose.Select("diet") | preprocessing.OneHotEncoder())
        + feature_extraction.TargetAgg("chick", stats.Mean()),
    ],
    ids=["scaler", "encoder", "union"],
)
def test_progressive_validation_scores_crps_through_a_pipeline(transformer, delay):
    rows, model = labelled_chicks(), transformer.clone() | rg.GAMLSSRegressor()
    score = evaluate.progressive_val_score(
        rows, model.clone(), rg.metrics.CRPS() + metrics.MAE(), delay=delay
    )
    scores, learned = [], 0
    for i, (x, y) in enumerate(rows):
        while learned <= i - (delay or 1):
            model.learn_one(*rows[learned])
            learned += 1
        scores.append(model.predict_one(x).dist.crps(y))
    assert score[0].get() == pytest.approx(np.mean(scores))
    assert score[0].get() < score[1].get()


def test_successive_halving_picks_by_crps():
    X, y = linear_stream(1500)
    y = 3 + (y - 3 - 2 * X["x0"] + X["x1"]).to_numpy() * np.exp(X["x1"].to_numpy())
    # All have the same, right mean: only a score of the distribution can tell them apart.
    models = [
        rg.GAMLSSRegressor(features={"mu": [], "sigma": names})
        for names in ([], ["x0"], ["x1"], ["x2"])
    ]
    halving = model_selection.SuccessiveHalvingRegressor(models, rg.metrics.CRPS(), budget=3000)
    evaluate.progressive_val_score(
        zip(X.to_dict("records"), y, strict=True), halving, rg.metrics.CRPS()
    )
    assert halving.best_model.features["sigma"] == ["x1"]


def test_a_clone_is_new_unless_asked_otherwise():
    model = learn_rows(rg.GAMLSSRegressor(forget=0.01), *linear_stream(50))
    assert state(model.clone()) == state(rg.GAMLSSRegressor(forget=0.01))
    assert state(model.clone(include_attributes=True)) == state(model)
    assert model.clone({"forget": 0.1}).forget == 0.1


@pytest.mark.parametrize("kind", [rg.GAMLSSRegressor, rg.LinearRegressor])
def test_rivers_count_of_memory_leaves_out_the_compiler(kind):
    model = preprocessing.StandardScaler() | kind()
    evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE())
    assert 5_000 < model._raw_memory_usage < 150_000


WRAPPERS = {
    "recalibrated": rg.ensemble.Recalibrated,
    "ensemble": lambda model: rg.ensemble.CRPSEnsemble([model, rg.GAMLSSRegressor()]),
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_under_learn_during_predict_a_step_sees_each_row_once(wrap):
    rows, scaler = rg.datasets.Simulated(30, 2, seed=1), preprocessing.StandardScaler()
    with compose.learn_during_predict():
        model = wrap(scaler | rg.GAMLSSRegressor())
        evaluate.progressive_val_score(rows, model, rg.metrics.CRPS(), delay=5)
    assert scaler.counts["x0"] == 30


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_member_that_averages_the_distribution_away_is_named(wrap):
    model = wrap(ensemble.BaggingRegressor(rg.GAMLSSRegressor(), 2, seed=1))
    with pytest.raises(TypeError, match=r"BaggingRegressor.*without a distribution"):
        model.learn_one({"x": 1.0}, 1.0)


def test_the_manual_warns_of_rivers_bandit_while_it_prefers_the_largest_loss():
    models = [rg.LinearRegressor(), dummy.StatisticRegressor(stats.Mean())]
    policy = bandit.EpsilonGreedy(0.1, burn_in=50, seed=1)
    chooser = model_selection.BanditRegressor(models, metrics.MAE(), policy)
    X, y = linear_stream(300)
    evaluate.progressive_val_score(
        zip(X.to_dict("records"), y, strict=True), chooser, metrics.MAE()
    )
    page = (pathlib.Path(__file__).parents[2] / "docs" / "river.md").read_text()
    assert chooser.best_model is models[0] or "BanditRegressor" in page
