"""What counts as a number, and that a refused call changes nothing."""

import collections
import decimal
import fractions
import itertools

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation import learn_rows, linear_stream, state

import river_gamlss as rg

pytestmark = pytest.mark.filterwarnings("ignore::river_gamlss.HealthWarning")

ROW = {"x0": 1.0, "x1": 0.5, "x2": 0.0, "x3": -1.0}
NOT_NUMBERS = [
    "1.5",
    b"1",
    np.str_("2"),
    [1.0],
    np.ones(2),
    1j,
    np.complex128(1),
]
TOO_LARGE = [np.inf, -np.inf, 10**400]


@pytest.fixture(params=[rg.GAMLSSRegressor, rg.LinearRegressor])
def model(request):
    return learn_rows(request.param(), *linear_stream(60))


def after(model, x, y=1.0):
    model = model.clone(include_attributes=True)
    model.learn_one(x, y)
    return dict(state(model))["engine"]


@pytest.mark.parametrize(
    "one", [True, 1, np.int8(1), np.float32(1), np.True_, decimal.Decimal(1), fractions.Fraction(1)]
)
def test_any_kind_of_number_is_that_number(model, one):
    assert after(model, ROW | {"x0": one}, one) == after(model, ROW)
    assert after(model, {"x0": one, "new": one}, one) == after(model, {"x0": 1.0, "new": 1.0})


def test_an_absent_key_is_zero_and_order_is_nothing(model):
    assert after(model, {"x3": -1.0, "x1": 0.5, "x0": 1.0}) == after(model, ROW)
    assert after(model, {2: 1.0, "b": 2.0, (1,): 3.0}) == after(
        model, {(1,): 3.0, "b": 2.0, 2: 1.0}
    )
    counter = collections.defaultdict(float, {"x0": 1.0, "x1": 0.5, "x3": -1.0, "new": 2.0})
    assert after(model, counter) == after(model, dict(ROW, new=2.0))
    assert "x2" not in counter


@pytest.mark.parametrize("kind", [rg.GAMLSSRegressor, rg.LinearRegressor])
@pytest.mark.parametrize("first", [30, 700])
def test_a_late_key_was_zero_before(kind, first):
    X, y = linear_stream(1200)
    X.loc[: first - 1, "x3"] = 0.0
    y += X["x3"].to_numpy()
    late = learn_rows(kind(solver=rg.solvers.RLS()), X[:first].drop(columns="x3"), y)
    learn_rows(late, X[first:], y[first:])
    always = learn_rows(kind(solver=rg.solvers.RLS()), X, y)
    np.testing.assert_allclose(late.predict_many(X), always.predict_many(X), atol=1e-9)


@pytest.mark.parametrize("unknown", [None, np.nan, pd.NA])
def test_the_running_mean_stands_in_for_an_unknown(model, unknown):
    mean = linear_stream(60)[0]["x0"].mean()
    assert model.predict_one(ROW | {"x0": unknown}) == pytest.approx(
        model.predict_one(ROW | {"x0": mean})
    )
    assert after(model, ROW | {"x0": unknown}) == after(model, ROW | {"x0": np.nan})


@pytest.mark.parametrize("value", NOT_NUMBERS + TOO_LARGE, ids=lambda value: repr(value)[:20])
@pytest.mark.parametrize("name", ["x1", "new"])
def test_what_is_no_number_is_named_with_its_cure(model, name, value):
    model.predict_one(ROW)
    before = state(model)
    with pytest.raises(
        (TypeError, ValueError), match=f"'{name}' is .*(converters|Discard|Pass None)"
    ):
        model.learn_one(ROW | {name: value}, 1.0)
    with pytest.raises((TypeError, ValueError), match=f"'{name}' is "):
        model.predict_one(ROW | {name: value})
    with pytest.raises((TypeError, ValueError), match="target"):
        model.learn_one(ROW, value)
    assert state(model) == before


def test_a_bad_target_names_value_family_support_and_row():
    model = rg.GAMLSSRegressor(rg.distributions.Gamma())
    with pytest.raises(ValueError, match=r"-2.5 in row 1 .*Gamma.*(positive|above 0|> 0)"):
        model.learn_many(pd.DataFrame({"x": [1, 2]}), [1, -2.5])
    with pytest.raises(ValueError, match="target None"):
        model.learn_one({"x": 1}, None)


def test_features_that_are_not_asked_for_may_be_anything():
    model = rg.GAMLSSRegressor(features={"mu": ["x"], "sigma": []})
    model.learn_one({"x": 1.0, "note": "text"}, 2.0)
    model.learn_many(pd.DataFrame({"x": [2.0], "note": ["text"]}), [3.0])
    assert {name: list(slopes) for name, slopes in model.coefficients.items()} == {
        "mu": ["x"],
        "sigma": [],
    }


@pytest.mark.parametrize("library", ["pandas", "nullable", "polars", "pyarrow"])
def test_frames_of_any_kind_with_nulls(model, library):
    columns = {
        "x0": [1.5, None, 0.5],
        "x1": [1, None, 3],
        "x2": [True, False, None],
        "x3": [decimal.Decimal("0.5"), None, decimal.Decimal(2)],
        "x4": [None] * 3,
    }
    frame, series = {
        "pandas": (lambda data: pd.DataFrame(data, index=[7, 5, 9]), pd.Series),
        "nullable": (lambda data: pd.DataFrame(data, index=[7, 5, 9]).convert_dtypes(), pd.Series),
        "polars": (pl.DataFrame, pl.Series),
        "pyarrow": (pa.table, lambda values: pa.chunked_array([values])),
    }[library]
    rows = [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]
    by_row = model.clone(include_attributes=True)
    for x, y, w in zip(rows, [1, 2, 3], [1.0, 0.0, 2.0], strict=True):
        by_row.learn_one(x, y, w)
    model.learn_many(frame(columns), series([1, 2, 3]), series([1.0, 0.0, 2.0]))
    assert state(model) == state(by_row)
    points = model.predict_many(frame(columns))
    assert isinstance(points, type(series([1.0])))
    assert list(np.asarray(points)) == [model.predict_one(x) for x in rows]
    assert library not in ("pandas", "nullable") or list(points.index) == [7, 5, 9]


def test_batches_of_the_wrong_shape(model):
    X, y = linear_stream(5)
    before = state(model)
    for arguments, message in [
        ((X, y[:4]), "5 rows, but y has 4"),
        ((X, y, [1.0]), "5 rows, but w has 1"),
        ((X, X), "y must be a series"),
        ((X.to_numpy()[:, 0], y), "data frame"),
        ((X.assign(day="2020-01-01"), y), "'day' is .* row 0"),
        ((X.assign(big=np.float32([1, 1, np.inf, 1, 1])), y), "'big' is inf in row 2"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            model.learn_many(*arguments)
    model.learn_many(X[:0].assign(new=1.0), y[:0])
    assert len(model.predict_many(X[:0])) == 0
    assert state(model) == before


def test_ever_new_keys_stop_at_max_features():
    model = rg.GAMLSSRegressor(max_features=20)
    for i in range(20):
        model.learn_one({f"id_{i}": 1}, i)
    before = state(model)
    with pytest.raises(ValueError, match=r"'id_20'.*max_features=20.*FeatureHasher"):
        model.learn_one({"id_20": 1}, 0.0)
    assert state(model) == before


def test_an_interrupted_batch_is_undone(monkeypatch):
    X, y = linear_stream(400)
    model = learn_rows(rg.GAMLSSRegressor(), X[:100], y)
    before = state(model)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("river_gamlss._engine.warmup.follow_refit", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.learn_many(X.assign(new=1.0), y)
    monkeypatch.undo()
    assert state(model) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"forget": {"nu": 0.1}}, "'nu'.*mu, sigma"),
        ({"features": {"scale": []}}, "'scale'"),
        ({"features": {"mu": "x"}}, "lists of feature names"),
        ({"offset": {"rate": "x"}}, "'rate'"),
        ({"irls": rg.IRLS(order=["tau"])}, "'tau'"),
        ({"forget": 1.0}, r"\[0, 1\)"),
        ({"solver": rg.solvers.Lasso}, r"Lasso\(\)"),
        ({"distribution": "normal"}, r"Normal\(\)"),
        ({"splines": {"x": 4}}, "BSpline"),
        (
            {"splines": {"x": rg.splines.ReLU()}, "features": {"mu": [], "sigma": []}},
            "no parameter",
        ),
        ({"point": "mode"}, "'median'"),
    ],
)
def test_mistaken_arguments_fail_at_construction(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rg.GAMLSSRegressor(**arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"strength": -1},
        {"criterion": "cv"},
        {"bounds": {"x": (2, 1)}},
        {"bounds": {"x": 0}},
        {"penalty_weights": {"x": np.nan}},
        {"grid_size": 1},
        {"l1_ratio": 2},
    ],
)
def test_mistaken_solver_arguments(arguments):
    with pytest.raises(ValueError, match="must be"):
        rg.solvers.ElasticNet(**arguments)


MODELS = st.builds(
    rg.GAMLSSRegressor,
    st.sampled_from(
        [rg.distributions.Normal(), rg.distributions.StudentT(), rg.distributions.JohnsonSU()]
    ),
    features=st.sampled_from([None, "all", {"sigma": ["x1"]}]),
    splines=st.sampled_from([None, {"x0": rg.splines.BSpline()}, {"x1": rg.splines.PSpline(5)}]),
    offset=st.sampled_from([None, {"mu": "x2"}]),
    solver=st.sampled_from(
        [
            rg.solvers.RLS(),
            rg.solvers.Lasso(order="random", selection="global"),
            rg.solvers.Lasso(search="full", grid_size=5, bounds={"x1": (0.1, None)}),
            rg.solvers.Ridge(grid_size=5),
        ]
    ),
    forget=st.sampled_from([0.0, 0.05, {"sigma": 0.1}]),
    irls=st.builds(rg.IRLS, warmup=st.sampled_from([0, 15, 500]), safeguards=st.booleans()),
    point=st.sampled_from(["mean", "median"]),
)
SEEDED = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def messy_stream(seed):
    rng = np.random.default_rng(seed)
    X, y = linear_stream(90, seed)
    X = X.mask(rng.random(X.shape) < 0.05).mask(rng.random(X.shape) < 0.01, -9999.0)
    y[rng.integers(20, 90) :] += rng.choice([0, 1000])
    return X, y, rng.choice([0.0, 0.5, 1.0, 1.0, 3.0], len(y))


@SEEDED
@given(MODELS, st.integers(0, 99), st.lists(st.integers(0, 90), max_size=4))
def test_however_the_stream_is_cut_the_state_is_the_same(model, seed, cuts):
    X, y, w = messy_stream(seed)
    by_row = learn_rows(model.clone(), X, y, w)
    edges = [0, *sorted(cuts), 90]
    for start, stop in itertools.pairwise(edges):
        model.learn_many(X[start:stop], y[start:stop], w[start:stop])
        model = model.clone(include_attributes=True)
    assert state(model) == state(by_row)
    assert np.isfinite(model.predict_many(X)).all()
    assert state(model) == state(by_row)


@SEEDED
@given(
    MODELS,
    st.integers(0, 90),
    st.integers(0, 89),
    st.sampled_from(
        [("x1", "1.5"), ("new", np.inf), ("y", np.nan), ("y", None), ("w", -1.0), ("w", np.nan)]
    ),
    st.booleans(),
)
def test_refused_and_weightless_rows_change_no_bit(model, learned, position, fault, joint):
    X, y, w = messy_stream(position)
    model.learn_many(X[:learned], y[:learned], w[:learned])
    before = state(model)
    model.learn_one(ROW | {"new": 1.0}, 1.0, w=0)
    model.learn_one(ROW, 1.0, w=0)
    model.learn_many(X.assign(new=1.0), y, np.zeros(90), joint=joint)

    table = X.assign(new=1.0, y=y, w=w).astype(object)
    table.loc[position, fault[0]] = fault[1]
    targets, weights = table.pop("y"), table.pop("w")
    with pytest.raises((TypeError, ValueError), match=f"row {position} "):
        model.learn_many(table, targets, weights, joint=joint)
    with pytest.raises((TypeError, ValueError)):
        model.learn_one(table.loc[position].to_dict(), targets[position], weights[position])
    assert state(model) == before


@pytest.mark.parametrize("kind", [rg.GAMLSSRegressor, rg.LinearRegressor])
def test_forget_changes_through_a_clone_and_never_silently_in_place(kind):
    model = kind()
    for i in range(1000):
        model.learn_one({}, i % 2)
    with pytest.raises(AttributeError, match="include_attributes=True"):
        model.forget = 0.1
    with pytest.raises(ValueError, match="does not carry over to another solver"):
        model.clone({"solver": rg.solvers.Ridge()}, include_attributes=True)
    quick = model.clone({"forget": 0.1}, include_attributes=True)
    assert model.forget == 0 and quick.predict_one({}) == model.predict_one({})
    for i in range(100):
        for each in (model, quick):
            each.learn_one({}, 0.3 + i % 2)
    assert model.predict_one({}) == pytest.approx(0.5 + 0.3 / 11, abs=0.01)
    assert quick.predict_one({}) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize(
    "new",
    [
        rg.GAMLSSRegressor(),
        rg.LinearRegressor(),
        rg.AutoGAMLSS(),
        rg.PerGroup(rg.GAMLSSRegressor(), "g"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_frames_row_is_taken_as_a_dict(new):
    X, y = linear_stream(30)
    X["g"] = 1.0
    model, expected = new.clone(), learn_rows(new.clone(), X, y)
    for i, row in X.iterrows():
        model.learn_one(row, y[i])
    assert model.predict_one(row) == expected.predict_one(row.to_dict())
