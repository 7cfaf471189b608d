"""A user's subclass keeps its arguments and its own attributes in every kind of copy."""

import copy
import math
import pickle
import threading
import uuid

import cloudpickle
import pandas as pd
import pytest
from scipy import stats

import river_gamlss as rg

ROWS = list(rg.datasets.Simulated(40, 2, seed=1))


class Tagged(rg.GAMLSSRegressor):
    def __init__(self, tag="a", **kwargs):
        super().__init__(**kwargs)
        self.tag, self.kwargs = tag, kwargs


class PassesAllOn(rg.GAMLSSRegressor):
    def __init__(self, *args, **options):
        super().__init__(*args, **options)


class Derives(rg.GAMLSSRegressor):
    def __init__(self, memory, /):
        super().__init__(forget=1 / memory)


class MakesItsMembers(rg.ensemble.CRPSEnsemble):
    def __init__(self, forget=0.05):
        super().__init__([rg.GAMLSSRegressor(), rg.GAMLSSRegressor(forget=0.1)], forget=forget)


class Counts(rg.GAMLSSRegressor):
    def __init__(self, forget=0.05):
        super().__init__(forget=forget)
        self.seen, self.name, self.memory = [], uuid.uuid4(), 1 / forget
        self.guard, self.square, self.noise = threading.Lock(), lambda v: v * v, stats.norm()

    def learn_one(self, x, y, w=1.0):
        self.seen.append(y)
        super().learn_one(x, y, w)


def trained(model, rows=ROWS[:30]):
    for x, y in rows:
        model.learn_one(x, y)
    return model


def saved(model, folder):
    rg.save(model, folder / "model.rg")
    return rg.load(folder / "model.rg")


each_copy = pytest.mark.parametrize(
    "duplicate",
    [
        pytest.param(lambda model, _: pickle.loads(pickle.dumps(model)), id="pickle"),
        pytest.param(lambda model, _: pickle.loads(cloudpickle.dumps(model)), id="cloudpickle"),
        pytest.param(lambda model, _: copy.deepcopy(model), id="deepcopy"),
        pytest.param(lambda model, _: model.clone(include_attributes=True), id="clone"),
        pytest.param(saved, id="save"),
    ],
)


@each_copy
@pytest.mark.parametrize(
    "make",
    [
        lambda: Tagged("b", forget=0.05),
        lambda: PassesAllOn(rg.distributions.Normal(sigma_link=rg.links.Softplus()), forget=0.05),
        lambda: Derives(20),
        MakesItsMembers,
        Counts,
    ],
)
def test_a_copy_of_a_subclass_carries_on_as_the_original(make, duplicate, tmp_path):
    model = trained(make())
    model.note = {"site": "north"}
    other = duplicate(model, tmp_path)
    assert (type(other), repr(other), other.forget) == (type(model), repr(model), 0.05)
    assert other.note == model.note and other.note is not model.note
    x = ROWS[0][0]
    assert trained(other, ROWS[30:]).predict_one(x) == trained(model, ROWS[30:]).predict_one(x)
    fresh = model.clone()
    assert fresh.forget == 0.05 and not hasattr(fresh, "note")
    assert fresh.predict_one(x) == make().predict_one(x)


@each_copy
def test_attributes_are_kept_and_what_cannot_be_stored_is_made_again(duplicate, tmp_path):
    model = trained(Counts())
    other = duplicate(model, tmp_path)
    assert (other.seen, other.name) == ([y for _, y in ROWS[:30]], model.name)
    assert other.square(3) == 9 and other.noise.cdf(0) == 0.5 and other.guard is not model.guard


def test_an_attribute_that_would_be_lost_is_refused(tmp_path):
    model = Counts()
    model.square = lambda v: 0
    with pytest.raises(TypeError, match="Cannot save the function"):
        rg.save(model, tmp_path / "model.rg")


def test_what_a_constructor_derives_follows_a_new_argument():
    other = trained(Counts()).clone({"forget": 0.1}, include_attributes=True)
    assert (other.forget, other.memory, len(other.seen)) == (0.1, 10, 30)
    assert trained(Derives(20)).clone({"memory": 10}, include_attributes=True).forget == 0.1


@pytest.mark.parametrize("by", [None, "site"])
def test_a_backtest_runs_the_subclass(by):
    frame = pd.DataFrame({**x, "site": 1, "y": y} for x, y in ROWS)
    models = Counts(), PassesAllOn(forget=0.05), rg.GAMLSSRegressor(forget=0.05)
    results = [rg.evaluation.backtest(model, frame, target="y", by=by) for model in models]
    assert all(result.forecasts.equals(results[-1].forecasts) for result in results)
    assert len((results[0].model.groups[1] if by else results[0].model).seen) == len(ROWS)


class Shifted(rg.links.Link):
    by = 0.0
    bounds = (2.0, math.inf)

    def link(self, theta):
        return math.log(theta - self.by)

    def inverse(self, eta):
        return math.exp(eta) + self.by


@each_copy
def test_a_link_keeps_a_setting_that_is_no_argument(duplicate, tmp_path):
    link = Shifted()
    link.by = 2.0
    model = rg.GAMLSSRegressor(rg.distributions.Normal(sigma_link=link))
    for other in (duplicate(model, tmp_path), model.clone()):
        assert other.distribution.sigma_link.inverse(0.0) == 3.0
