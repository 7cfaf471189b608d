"""Estimators resume bit for bit, and saved models of every format keep opening."""

import copy
import json
import pathlib
import pickle
import subprocess
import sys

import pytest
import saved_models
from simulation import linear_stream, state

import river_gamlss as rg
from river_gamlss import _format

pytestmark = pytest.mark.filterwarnings("ignore::river_gamlss.HealthWarning")

FOLDER = pathlib.Path(__file__).parents[1] / "data" / "saved"
RESUME = """
import pathlib, pickle, sys
import river_gamlss as rg

folder = pathlib.Path(sys.argv[1])
X, y = pickle.loads((folder / "rows").read_bytes())
resumed = []
for path in sorted(folder.glob("*.*")):
    model = rg.load(path) if path.suffix == ".rg" else pickle.loads(path.read_bytes())
    model.learn_many(X[int(path.stem) :], y[int(path.stem) :])
    resumed.append(model)
(folder / "resumed").write_bytes(pickle.dumps(resumed))
"""


def eventful_stream():
    X, y = linear_stream(900)
    X.loc[::17, "x2"] = None
    y[700:] += 500
    return X, y


@pytest.mark.parametrize("name", ["gamlss", "linear"])
def test_resumes_bit_for_bit_in_another_process(name, tmp_path):
    X, y = eventful_stream()
    model, learned, copies = saved_models.MODELS[name](), 0, {}
    for row in (0, 1, 2, 9, 37, 59, 60, 61, 333, 720, 745):
        model.learn_many(X[learned:row], y[learned:row])
        learned, copies[row] = row, copy.deepcopy(model)
        rg.save(model, tmp_path / f"{row}.rg")
        (tmp_path / f"{row}.pickle").write_bytes(pickle.dumps(model))
    model.learn_many(X[learned:], y[learned:])
    assert name == "linear" or model.health["restarts"] == 1

    (tmp_path / "rows").write_bytes(pickle.dumps((X, y)))
    subprocess.run([sys.executable, "-c", RESUME, tmp_path], check=True)
    resumed = pickle.loads((tmp_path / "resumed").read_bytes())
    for row, other in copies.items():
        other.learn_many(X[row:], y[row:])
        resumed.append(other)
    assert [state(other) == state(model) for other in resumed] == [True] * 33


@pytest.mark.parametrize("suffix", ["rg", "pickle"])
@pytest.mark.parametrize("version", range(1, _format.VERSION + 1))
def test_models_saved_in_every_format_open_whole(version, suffix):
    folder = FOLDER / f"format_{version}"
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) >= 8
    for name, then in expected.items():
        path = folder / f"{name}.{suffix}"
        model = rg.load(path) if suffix == "rg" else pickle.loads(path.read_bytes())
        now = saved_models.behaviour(model)
        assert now["forecast"] == pytest.approx(then["forecast"], rel=1e-9), name
        # Later releases may learn a little differently, but from the same state.
        assert now["after_learning"] == pytest.approx(then["after_learning"], rel=5e-2), name


def test_pickles_pass_through_the_migrations(monkeypatch):
    model = rg.LinearRegressor(forget=0.25)
    pickled = pickle.dumps(model)

    def halve_forget(cls, old):
        if cls is rg.LinearRegressor:
            old["arguments"]["forget"] /= 2
        return old

    monkeypatch.setattr(_format, "MIGRATIONS", {_format.VERSION: halve_forget})
    monkeypatch.setattr(_format, "VERSION", _format.VERSION + 1)
    assert pickle.loads(pickled).forget == 0.125
    newer = pickle.dumps(model)
    monkeypatch.undo()
    with pytest.raises(ValueError, match="Upgrade"):
        pickle.loads(newer)


@pytest.mark.parametrize(
    "damage",
    [
        lambda learned: learned["features"].append("more"),
        lambda learned: learned["engine"]["recent"].update(count=-5),
        lambda learned: learned["engine"]["splines"][0].update(n_pieces=10**6),
        lambda learned: learned["engine"]["parameters"].pop(),
    ],
)
def test_state_that_would_be_read_out_of_bounds_is_refused(damage):
    model = saved_models.MODELS["gamlss"]()
    model.learn_many(*linear_stream(30))
    saved = model.__getstate__()
    damage(saved["learned"])
    with pytest.raises(ValueError, match=r"damaged|shorter"):
        rg.GAMLSSRegressor.__new__(rg.GAMLSSRegressor).__setstate__(saved)
