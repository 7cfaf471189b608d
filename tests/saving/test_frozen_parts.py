"""Every family, forecast and metric of each format opens, and is stored by public names."""

import functools
import lzma
import pickle
import pickletools

import pytest
from frozen_parts import FOLDER, facts

import river_gamlss as rg

FORMATS = sorted(path.parent.name for path in FOLDER.glob("*/parts.xz"))


@functools.cache
def frozen(version):
    return pickle.loads(lzma.decompress((FOLDER / version / "parts.xz").read_bytes()))


def roughly(fact):
    return fact if isinstance(fact, str) else pytest.approx(fact, rel=1e-7)


@pytest.mark.parametrize("version", FORMATS)
def test_old_pickles_and_files_say_what_they_said(version, tmp_path):
    for name, (pickled, saved, expected) in frozen(version).items():
        parts = [pickle.loads(pickled)]
        if saved is not None:
            (tmp_path / "part").write_bytes(saved)
            parts.append(rg.load(tmp_path / "part"))
        parts.append(pickle.loads(pickle.dumps(parts[0])))
        for part in parts:
            assert facts(name, part) == list(map(roughly, expected)), name


def test_the_first_release_is_there_whole():
    kinds = [name.rpartition(" ")[2] for name in frozen("format_1")]
    assert [kinds.count(kind) for kind in ("model", "forecast", "metric")] == [30, 35, 6]


def modules_named(pickled):
    texts = {text for _, text, _ in pickletools.genops(pickled) if isinstance(text, str)}
    return {text.partition(":")[0] for text in texts if text.startswith("river_gamlss")}


def new_parts():
    rows = [({"x": i % 3, "sky": "ab"[i % 2]}, i * i % 5) for i in range(6)]
    gamlss, joint, forecaster = rg.GAMLSSRegressor, rg.JointRegressor, rg.Forecaster
    yield from (rg.AutoGAMLSS(), rg.anomaly.Surprise(gamlss()), forecaster(horizon=2))
    yield rg.metrics.EnergyScore()
    yield rg.metrics.Coverage(0.5) + rg.metrics.Coverage(0.9)
    yield rg.distributions.Censored(rg.distributions.Normal(), low=0)
    groups, several = rg.PerGroup(gamlss(), "x"), joint(gamlss())
    for x, y in rows:
        groups.learn_one(x, y)
        several.learn_one(x, {"a": y, "b": -y})
    yield from (groups, groups.summary(), several, several.predict_one(x))


def test_new_pickles_name_no_private_module():
    old = [pickle.loads(pickled) for pickled, _, _ in frozen("format_1").values()]
    # Once Dask is imported, it pickles all exceptions in its own way.
    old = [part for part in old if not isinstance(part, Warning)]
    private = {
        name
        for part in [*old, *new_parts()]
        for name in modules_named(pickle.dumps(part))
        if "._" in name
    }
    assert not private
