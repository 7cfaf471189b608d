"""The compile cache in hostile places, and models shared between threads."""

import os
import pathlib
import shutil
import subprocess
import sys
from concurrent import futures

import numpy as np
import pytest
from simulation import linear_stream, state

import river_gamlss as rg

PACKAGE = pathlib.Path(rg.__file__).parent
FORECAST = """
from numba.core import event
import river_gamlss as rg

with event.install_recorder("numba:run_pass") as passes:
    model = rg.GAMLSSRegressor()
    for i in range({rows}):
        model.learn_one({{"x": i % 7}}, i % 7 + i % 3)
    print(model.predict_one({{"x": 3}}).dist.interval(0.9), len(passes.buffer) > 0, rg.__file__)
"""


def start(folder, rows, prelude="", **environment):
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    return subprocess.Popen(
        [sys.executable, "-c", prelude + FORECAST.format(rows=rows)],
        cwd=folder,
        env=inherited | {"PYTHONPATH": str(folder)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, folder):
    """The interval, whether anything was compiled, and what the user was told."""
    output, told = process.communicate(timeout=500)
    assert process.returncode == 0, told
    interval, compiled, source = output.strip().rsplit(" ", 2)
    assert pathlib.Path(source).is_relative_to(folder)
    return interval, compiled == "True", told


@pytest.fixture
def install(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_six_processes_compile_at_once_and_the_seventh_compiles_nothing(install):
    first = [finish(process, install) for process in [start(install, 0) for _ in range(6)]]
    assert len({interval for interval, _, _ in first}) == 1
    assert any(compiled and "is compiling" in told for _, compiled, told in first)
    assert finish(start(install, 0), install) == (first[0][0], False, "")


def test_a_second_process_learns_without_compiling():
    folder, cache = PACKAGE.parent, {n: v for n, v in os.environ.items() if "CACHE" in n}
    first, second = (finish(start(folder, 30, **cache), folder) for _ in range(2))
    assert second == (first[0], False, "")


def test_an_edit_to_a_callee_in_another_file_is_noticed(install):
    before = finish(start(install, 0), install)[0]
    moments = install / PACKAGE.name / "_engine" / "solver" / "moments.py"
    moments.write_text(moments.read_text().replace("return moments.mean_z +", "return 1.0 +"))
    assert finish(start(install, 0), install)[0] != before


def test_an_upgrade_under_a_running_process_does_not_poison_the_cache(install):
    moments = install / PACKAGE.name / "_engine" / "solver" / "moments.py"
    upgraded = moments.read_text().replace("return moments.mean_z +", "return 1.0 +")
    upgrade = f"import river_gamlss._models.gamlss; open({str(moments)!r}, 'w').write({upgraded!r})"
    before = finish(start(install, 0, upgrade), install)[0]
    assert finish(start(install, 0), install)[0] != before


def test_no_writable_folder_at_all(install):
    # Files in place of the folders stop even root from writing.
    for folder in (install / PACKAGE.name).rglob("__init__.py"):
        (folder.parent / "__pycache__").touch()
    (install / "home").touch()
    before = sorted(install.rglob("*"))
    _, compiled, told = finish(start(install, 0, HOME=str(install / "home")), install)
    assert compiled and "NUMBA_CACHE_DIR" in told
    assert sorted(install.rglob("*")) == before


def test_predicting_from_several_threads():
    X, y = linear_stream(400)
    model = rg.GAMLSSRegressor(splines={"x0": rg.splines.BSpline()})
    model.learn_many(X, y)
    rows, expected = X.to_dict("records") * 5, list(model.predict_many(X)) * 5
    with futures.ThreadPoolExecutor(8) as pool:
        batches = [pool.submit(model.predict_many, X) for _ in range(8)]
        assert list(pool.map(model.predict_one, rows)) == expected
    assert all(list(batch.result()) == expected[:400] for batch in batches)


def test_threads_that_learn_and_predict_on_one_model_take_turns():
    X, y = linear_stream(2000)
    model = rg.GAMLSSRegressor()

    def use(i):
        x = X.iloc[i].to_dict() | {f"key {i // 50}": 1.0}
        model.learn_one(x, y[i])
        return model.predict_one(x)

    with futures.ThreadPoolExecutor(4) as pool:
        assert np.isfinite(list(pool.map(use, range(2000)))).all()
    assert model.health["rows"] == 2000
    assert model.coefficients["mu"]["x0"] == pytest.approx(2, abs=0.15)


def test_models_on_threads_learn_what_they_would_alone():
    X, y = linear_stream(5000)

    def learn(_):
        model = rg.GAMLSSRegressor()
        model.learn_many(X, y)
        return state(model)

    with futures.ThreadPoolExecutor(4) as pool:
        assert list(pool.map(learn, range(4))) == [learn(None)] * 4
