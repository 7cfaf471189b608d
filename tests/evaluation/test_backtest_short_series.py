"""Many short series share one model's memory, and are kept packed. None of that may show."""

import copy
import gc
import pickle
import tracemalloc
from concurrent import futures

import numpy as np
import pytest
from river import compose
from simulation import state
from site_frames import pairs, river_loop, sites, small_model

import river_gamlss as rg
from river_gamlss._models.pipelines import last_step
from river_gamlss.evaluation import backtest

pytestmark = pytest.mark.filterwarnings("ignore::river_gamlss.HealthWarning")

MODELS = {
    "default": rg.GAMLSSRegressor,
    "spline": lambda: small_model(splines={"a": rg.splines.PSpline(4)}, forget=0.02),
    "offset": lambda: small_model(offset={"mu": "b"}, features={"sigma": []}),
    "selector": lambda: compose.Discard("b") | small_model(),
    "misspelled": lambda: small_model(features=["a", "c"]),
    "category": lambda: small_model(categorical=["count"]),
}


def twelve_sites():
    """Of unequal length. One jumps, and one has unknown values."""
    frame = sites(900).assign(count=np.arange(900) % 5)
    frame["site"] += (frame.index % 4).astype(str)
    frame.loc[(frame["site"] == "north1") & (frame.index > 450), "y"] += 1000
    frame.loc[(frame["site"] == "north2") & (frame.index % 3 == 0), "a"] = np.nan
    return frame


@pytest.mark.parametrize(("name", "delay"), [*((name, 3) for name in MODELS), ("default", 20)])
def test_each_group_is_the_model_of_its_rows_alone(name, delay):
    frame, make = twelve_sites(), MODELS[name]
    result = backtest(rg.PerGroup(make(), "site", n_threads=1), frame, target="y", delay=delay)
    for site, rows in frame.groupby("site"):
        alone, group, rows = make(), result.model.groups[site], rows.drop(columns="site")
        forecasts, table = river_loop(alone, rows, delay), result.forecasts.loc[rows.index]
        assert table["point"].tolist() == forecasts
        assert table["sigma"].tolist() == [each.dist.params["sigma"] for each in forecasts]
        assert state(last_step(group)) == state(last_step(alone))
        # What one group learns later reaches no other, not even a new column.
        for x, y in pairs(rows[:8]):
            for model in (alone, group):
                model.learn_one({**x, site: y % 1}, y)
        assert state(last_step(group)) == state(last_step(alone))


def test_weights_and_missing_targets():
    frame = twelve_sites().assign(w=np.arange(900) % 3 / 2)
    frame.loc[::7, "y"] = frame.loc[frame["site"] == "east0", "y"] = np.nan
    frame.loc[frame["site"] == "east1", "w"] = 0.0
    result = backtest(small_model(), frame, target="y", by="site", weights="w")
    for site, rows in frame.groupby("site"):
        alone = backtest(small_model(), rows.drop(columns="site"), target="y", weights="w")
        assert result.forecasts.loc[rows.index].drop(columns="site").equals(alone.forecasts)
        assert state(result.model.groups[site]) == state(alone.model)


def test_a_refused_row_is_named():
    frame = twelve_sites().assign(y=lambda frame: frame.index % 3.0)
    frame.loc[500, "y"] = 0.5
    with pytest.raises(ValueError, match=f"site='{frame['site'][500]}', row 500: Cannot learn"):
        backtest(small_model(rg.distributions.Poisson()), frame, target="y", by="site")


def test_threads_that_use_a_group_at_once_lose_no_row():
    frame = twelve_sites()
    groups = backtest(small_model(), frame, target="y", by="site").model.groups
    x, y = pairs(frame[:1].drop(columns="site"))[0]
    with futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda site: groups[site].learn_one(x, y), sorted([*groups] * 4)))
    rows = {site: model.health["rows"] for site, model in groups.items()}
    assert rows == (frame["site"].value_counts() + 4).to_dict()


@pytest.mark.parametrize("has_gaps", [False, True])
def test_groups_stay_small_until_they_are_used(has_gaps):
    frame = sites(1200).assign(site=np.arange(1200) % 40)
    frame.loc[40:79, "a"] = np.nan if has_gaps else 0.0
    copy.deepcopy(backtest(small_model(), frame[:200], target="y", by="site").model)

    def memory():
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        model = backtest(rg.PerGroup(small_model(), "site", n_threads=1), frame, target="y").model
        pickle.dumps(model)
        packed = memory()
        model.summary()
        assert packed < 0.5 * memory()
    finally:
        tracemalloc.stop()
