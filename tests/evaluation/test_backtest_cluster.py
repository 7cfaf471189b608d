import datetime
import os
import pickle
import signal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import compose
from site_frames import sites, small_model

from river_gamlss.evaluation import backtest

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.filterwarnings("ignore:Every row so far")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    # The workers then find the engine compiled.
    backtest(small_model(), sites(30), target="y", by="site")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def many_sites(rows=600):
    frame = sites(rows).assign(unit=np.arange(rows) % 4)
    return frame.set_axis(pd.date_range("2024-01-01", periods=rows, freq="h", name="time"))


def assert_identical(client, result, expected):
    forecasts = result.forecasts
    if isinstance(forecasts, dd.DataFrame):
        assert forecasts.dtypes.equals(expected.forecasts.dtypes)
        forecasts = client.compute(forecasts).result()
    assert forecasts.equals(expected.forecasts)
    assert result.scores.equals(expected.scores)
    ours, theirs = (getattr(r.model, "groups", {None: r.model}) for r in (result, expected))
    assert list(ours) == list(theirs)
    for key, model in ours.items():
        assert (
            model.predict_one({"a": 1}).dist.params == theirs[key].predict_one({"a": 1}).dist.params
        )


def partitioned(frame, count=5):
    """A Dask frame, and the same rows with the types that Dask has given them."""
    lazy = dd.from_pandas(frame, npartitions=count, sort=False)
    return lazy, lazy.compute(scheduler="sync")


@pytest.mark.parametrize(
    ("convert", "by"), [(pd.DataFrame, None), (pl.from_pandas, ["site", "unit"])]
)
def test_a_frame_in_memory(client, convert, by):
    frame = convert(many_sites() if by else many_sites().drop(columns="site"))
    options = {"target": "y", "by": by, "delay": 3, "warmup": 10}
    result = backtest(small_model(), frame, client=client, **options)
    assert_identical(client, result, backtest(small_model(), frame, **options))


@pytest.mark.parametrize(("by", "delay"), [(["site", "unit"], 3), (None, 3), (None, 200)])
def test_a_dask_frame_is_never_in_one_piece(client, by, delay, monkeypatch):
    frame = many_sites() if by else many_sites().drop(columns="site")
    lazy, frame = partitioned(frame)

    def keep(rows):
        """The second and the last partition are left empty."""
        return rows[~np.isin((rows.index.day - 1) // 5, [1, 4])]

    lazy, frame = lazy.map_partitions(keep), keep(frame)
    options = {"target": "y", "by": by, "delay": delay, "warmup": 10}

    class Sizes(distributed.WorkerPlugin):
        def setup(self, worker):
            self.worker, worker.longest = worker, 0

        def transition(self, key, start, finish, **details):
            value = self.worker.data.get(key) if finish == "memory" else None
            if hasattr(value, "columns"):
                self.worker.longest = max(self.worker.longest, len(value))

    client.register_plugin(Sizes(), name="sizes")
    with monkeypatch.context() as patch:
        patch.setattr(dd.DataFrame, "compute", None)
        result = backtest(small_model(), lazy, client=client, **options)
    lengths = client.compute(result.forecasts.map_partitions(len)).result()
    longest = client.run(lambda dask_worker: dask_worker.longest)
    client.unregister_worker_plugin("sizes")
    assert 0 < max(longest.values()) < 0.6 * len(frame)
    assert lengths.tolist() == [120, 0, 120, 120, 0]
    assert_identical(client, result, backtest(small_model(), frame, **options))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_groups_carry_on(client, is_lazy):
    lazy, frame = partitioned(many_sites(200), 1)
    model = backtest(small_model(), sites(100, seed=1), target="y", by="site").model
    before = pickle.dumps(model)
    result = backtest(model, lazy if is_lazy else frame, target="y", client=client)
    assert_identical(client, result, backtest(model, frame, target="y"))
    assert pickle.dumps(model) == before


STEPS = {
    "columns": lambda lazy: lazy[["site", "a", "y"]],
    "filter": lambda lazy: lazy[lazy["b"] > -0.5][["site", "a", "y"]],
    "set_index": lambda lazy: lazy.set_index("b", divisions=[-9, -1, 0, 1, 9])[["site", "a", "y"]],
}


@pytest.mark.parametrize(
    ("step", "by"),
    [("columns", "site"), ("filter", None), ("set_index", None), ("set_index", "site")],
)
def test_a_frame_from_parquet(client, step, by, tmp_path):
    # Dask merges the partitions of a file of which few columns are read.
    frame = sites(240).assign(**{f"unused{j}": float(j) for j in range(9)})
    dd.from_pandas(frame, npartitions=6).to_parquet(tmp_path, compute_kwargs={"scheduler": "sync"})
    lazy = STEPS[step](dd.read_parquet(tmp_path, calculate_divisions=True))
    lazy = lazy if by else lazy.drop(columns="site")
    frame = lazy.compute(scheduler="sync")
    result = backtest(small_model(), lazy, target="y", by=by, client=client)
    assert_identical(client, result, backtest(small_model(), frame, target="y", by=by))
    low, high = frame.index[[len(frame) // 2, -20]]
    assert (
        client.compute(result.forecasts.loc[low:high])
        .result()
        .index.equals(frame.loc[low:high].index)
    )


@pytest.mark.parametrize("by", [None, "site"])
def test_the_source_is_read_once(client, by, tmp_path):
    frame, log = sites(120).assign(time=np.arange(120)), tmp_path / "reads"

    def load(part):
        with log.open("a") as file:
            file.write(".")
        return frame.iloc[part::4]

    lazy = dd.from_map(load, range(4), meta=frame[:0])
    lazy = lazy.set_index("time", divisions=[0, 30, 60, 90, 119])
    result = backtest(small_model(), lazy, target="y", by=by, client=client)
    assert len(client.compute(result.forecasts).result()) == 120
    assert log.read_text() == "...."


def test_dates_stay_dates_and_rows_keep_their_labels(client):
    frame = sites(120).assign(w=np.arange(120) % 3, side=[None, None, None, "right"] * 30)
    frame["site"] = [datetime.date(2024, 1, len(site)) for site in frame["site"]]
    frame.loc[::7, "y"] = np.nan
    with dask.config.set({"dataframe.convert-string": False}):
        lazy = dd.from_pandas(frame, npartitions=3)
    options = {"target": "y", "by": "site", "weights": "w", "censored": "side"}
    result = backtest(small_model(), lazy, client=client, **options)
    assert_identical(client, result, backtest(small_model(), frame, **options))


def test_a_bad_row_is_named(client):
    frame = many_sites()
    frame.iloc[250, frame.columns.get_loc("y")] = np.inf
    frame.iloc[250, frame.columns.get_loc("b")] = np.nan
    group, lazy = f"In group site='{frame['site'].iloc[250]}'", partitioned(frame)[0]
    with pytest.raises(ValueError, match=f"{group}, row 250: Cannot learn the target inf"):
        backtest(small_model(), frame, target="y", by="site", client=client)
    with pytest.raises(ValueError, match=f"{group}, row 10 of partition 2: Cannot learn"):
        backtest(small_model(), lazy, target="y", by="site", client=client)
    with pytest.raises(ValueError, match="In row 10 of partition 2: Cannot learn"):
        backtest(small_model(), lazy.drop(columns="site"), target="y", client=client)
    with pytest.raises(ValueError, match="'b' is missing in row 10 of partition 2"):
        backtest(small_model(), lazy, target="a", by="b", client=client)
    with pytest.raises(TypeError, match="A Dask frame needs one"):
        backtest(small_model(), lazy, target="y", by="site")


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_worker_is_killed_mid_run(client, is_lazy, tmp_path):
    client.wait_for_workers(2)
    lazy, frame = partitioned(many_sites())
    workers, fatal = set(client.run(os.getpid).values()), frame["a"].iloc[400]
    marker = tmp_path / "killed"

    def die_once(x):
        if x["a"] == fatal and os.getpid() in workers and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return x

    model = compose.FuncTransformer(die_once) | small_model()
    options = {"target": "y", "by": ["site", "unit"], "delay": 2}
    result = backtest(model, lazy if is_lazy else frame, client=client, **options)
    assert int(marker.read_text()) in workers
    assert_identical(client, result, backtest(model, frame, **options))
