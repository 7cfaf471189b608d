"""What CRPSEnsemble, Recalibrated and AutoGAMLSS all promise."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import checks, compose, evaluate, linear_model, preprocessing

import river_gamlss as rg
from river_gamlss.ensemble import CRPSEnsemble, Recalibrated

G, D = rg.GAMLSSRegressor, rg.distributions
ROWS = list(rg.datasets.Simulated(120, 2, change_every=50, seed=3))
X, Y = pd.DataFrame([x for x, _ in ROWS]), pd.Series([y for _, y in ROWS])
LEVELS = [0.01, 0.3, 0.9]

MODELS = {
    "ensemble": lambda: CRPSEnsemble([G(), preprocessing.StandardScaler() | G(forget=0.05)]),
    "recalibrated": lambda: Recalibrated(compose.Discard("z") | G()),
    "auto": rg.AutoGAMLSS,
    "nested, late": lambda: Recalibrated(CRPSEnsemble([G(), Recalibrated(G())], delay=3), delay=4),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


def forecasts(model, rows=ROWS, **weight):
    result = []
    for x, y in rows:
        forecast = model.predict_one(x)
        result.append([forecast, *forecast.dist.quantile(LEVELS)])
        model.learn_one(x, y, **weight)
    return np.array(result)


def trained(make):
    model = make()
    forecasts(model, ROWS[:60])
    return model


def continue_alike(model, other):
    return np.array_equal(forecasts(model, ROWS[60:]), forecasts(other, ROWS[60:]))


@pytest.mark.parametrize("kind", [CRPSEnsemble, Recalibrated, rg.AutoGAMLSS])
def test_rivers_checks_pass_without_skips(kind):
    model = kind(**next(kind._unit_test_params()))
    assert not model._unit_test_skips()
    checks.check_estimator(model)


@each_model
def test_copies_resume_bit_for_bit(make, tmp_path):
    model = trained(make)
    rg.save(model, tmp_path / "model")
    copies = [rg.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)), copy.deepcopy(model)]
    copies.append(model.clone(include_attributes=True))
    expected = forecasts(model, ROWS[60:])
    for restored in copies:
        assert np.array_equal(forecasts(restored, ROWS[60:]), expected)


@each_model
def test_a_clone_has_learned_nothing(make):
    assert continue_alike(trained(make).clone(), make())


@each_model
def test_predicting_changes_nothing(make):
    silent, busy, reused = make(), make(), {}
    for x, y in ROWS[:60]:
        silent.learn_one(x, y)
        reused.update(x0=9.0, x1=-9.0)
        busy.predict_one(reused)
        reused.update(x)
        busy.learn_one(reused, y)
    assert continue_alike(silent, busy)


@each_model
def test_later_learning_leaves_a_forecast_alone(make):
    model = trained(make)
    forecast, before = model.predict_one(ROWS[0][0]), model.predict_dist_one(ROWS[0][0]).crps(1)
    forecasts(model, ROWS[60:])
    assert pickle.loads(pickle.dumps(forecast)).dist.crps(1) == forecast.dist.crps(1) == before
    assert forecast == pytest.approx(forecast.dist.mean)


@each_model
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas, pa.table], ids=["pd", "pl", "pa"])
def test_frames_give_what_rows_give(make, frame):
    batched, looped, w = make(), make(), np.arange(60) % 3
    batched.learn_many(frame(X[:25]), Y[:25], w[:25])
    batched.learn_many(frame(X[25:60]), Y[25:60], w[25:])
    for (x, y), weight in zip(ROWS, w, strict=False):
        looped.learn_one(x, y, weight)
    singles = [looped.predict_one(x) for x, _ in ROWS[60:65]]
    assert np.asarray(batched.predict_many(frame(X[60:65]))) == pytest.approx(singles)
    quantiles = np.array([single.dist.quantile(LEVELS) for single in singles])
    assert batched.predict_dist_many(frame(X[60:65])).quantile(LEVELS) == pytest.approx(quantiles)
    assert continue_alike(batched, looped)


@each_model
def test_frames_keep_their_index_and_may_be_empty(make):
    model = trained(make)
    assert model.predict_many(X[7:9]).index.tolist() == [7, 8]
    model.learn_many(X[:0], Y[:0])
    assert len(model.predict_many(X[:0])) == 0
    assert model.predict_dist_many(X[:0]).quantile(LEVELS).shape == (0, 3)


@each_model
def test_refused_and_weightless_rows_change_nothing(make):
    model, x = trained(make), ROWS[0][0]
    for row in [({**x, "x1": "a"}, 1), (x, None), (x, np.inf), (x, "1"), (x, 1, -1), ([1], 1)]:
        with pytest.raises((TypeError, ValueError, AttributeError)):
            model.learn_one(*row)
    with pytest.raises(ValueError, match="row 30 of the batch"):
        model.learn_many(X, Y.mask(Y.index == 30))
    with pytest.raises(ValueError, match="120 rows, but y has 5"):
        model.learn_many(X, Y[:5])
    model.learn_one(x, 100, w=0)
    assert continue_alike(model, trained(make))


@pytest.mark.parametrize(
    ("strict", "row", "message"),
    [
        (lambda: G(D.Gamma()), ({"a": 1}, -1.0), "support of Gamma"),
        (lambda: Recalibrated(G(D.Poisson())), ({"a": 1}, 0.5), "support of Poisson"),
        (lambda: G(max_features=2), ({"a": 1, "b": 1, "c": 1}, 1), "max_features"),
        (lambda: preprocessing.OneHotEncoder() | G(max_features=3), ({"a": 9}, 1), "max_features"),
    ],
)
def test_a_row_that_one_member_refuses_is_learned_by_none(strict, row, message):
    model = CRPSEnsemble([preprocessing.StandardScaler() | G(), G(), strict()])
    for i in range(9):
        model.learn_one({"a": i % 3}, 1 + i)
    twin = copy.deepcopy(model)
    with pytest.raises(ValueError, match=message):
        model.learn_one(*row)
    rows = [({"a": i % 3}, 2 + i) for i in range(9)]
    assert np.array_equal(forecasts(model, rows), forecasts(twin, rows))


@each_model
@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_units_do_not_matter(make, unit):
    scaled = forecasts(make(), [(x, y * unit) for x, y in ROWS])
    assert scaled[1:] / unit == pytest.approx(forecasts(make())[1:], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("wrap", [lambda m, **k: CRPSEnsemble([m], **k), Recalibrated])
@pytest.mark.parametrize("delay", [1, 5])
def test_with_a_delay_the_issued_forecasts_are_judged(wrap, delay, monkeypatch):
    model, judged = wrap(G(forget=0.1), delay=delay), []
    monkeypatch.setattr(model, "_judge", lambda members, y, w: judged.append(members[0]))
    evaluate.progressive_val_score(ROWS, model, rg.metrics.CRPS(), delay=delay)
    steps = evaluate.iter_progressive_val_score(
        ROWS, G(forget=0.1), rg.metrics.CRPS(), delay=delay, yield_predictions=True
    )
    assert judged == [step["Prediction"] for step in steps][delay:]


def test_bad_arguments_are_explained():
    with pytest.raises(ValueError, match="at least one"):
        CRPSEnsemble([])
    with pytest.raises(TypeError, match="list of models"):
        CRPSEnsemble(G())
    with pytest.raises(ValueError, match="given twice"):
        CRPSEnsemble([G()] * 2)
    with pytest.raises(TypeError, match="Expected a model"):
        Recalibrated(G)
    with pytest.raises(ValueError, match="delay"):
        rg.AutoGAMLSS(delay=-1)
    with pytest.raises(TypeError, match="distribution"):
        rg.AutoGAMLSS("poisson")
    with pytest.raises(TypeError, match=r"LinearRegression forecasts .* without a distribution"):
        CRPSEnsemble([G(), linear_model.LinearRegression()]).learn_one({"x": 1}, 1)
