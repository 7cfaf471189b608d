"""The file itself, on small components. The estimators' resumption is tested elsewhere."""

import collections
import copy
import datetime
import decimal
import enum
import fractions
import hashlib
import json
import math
import os
import pickle
import random
import struct
import subprocess
import sys
import uuid
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from river import compose, feature_extraction, linear_model, preprocessing, stats, utils
from scipy import stats as scipy_stats

import river_gamlss as rg
from river_gamlss import _format
from river_gamlss._base import Component
from river_gamlss._saving import _names


class Box(Component):
    def __init__(self, label="box"):
        self.label = label
        self.content = None

    def _learned(self):
        return self.content

    def _restore(self, learned):
        self.content = learned


class Colour(enum.Enum):
    RED = 1


Site = collections.namedtuple("Site", "country number")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.rg"


@pytest.fixture
def reload(path):
    def reload(model):
        rg.save(model, path)
        return rg.load(path)

    return reload


def write_by_hand(path, document, data=b"", version=1):
    """The layout that docs/saving.md states."""
    text = document if isinstance(document, bytes) else json.dumps(document).encode()
    header = b"\x89river_gamlss\r\n\x1a" + struct.pack("<QQQ", version, len(text), len(data))
    path.write_bytes(header + text + data + hashlib.sha256(header + text + data).digest())


KEYS = [
    *(None, True, -3, 2**63, -(7**900), 0.1, -0.0, 5e-324, math.inf, -math.inf, 1 + 2j),
    *("", "ref", "größe\0\udc80", b"\0\xff", (), ("list", (1, 2.0)), frozenset({1}), range(3)),
    *(decimal.Decimal("1.10"), fractions.Fraction(1, 3), uuid.UUID(int=5), Colour.RED),
    *(Site("DE", 1), datetime.date(2020, 2, 29), datetime.time(1, 2, 3, 4)),
    datetime.timedelta(-1, 2, 3),
    datetime.datetime(2020, 1, 2, 3, 4, 5, 6, datetime.UTC),
    *(np.int8(3), np.uint64(2**63), np.float32(0.1), np.float64(0.1), np.True_),
    *(np.str_("a"), np.str_(""), np.datetime64("2020-01-01"), np.timedelta64(5, "ns")),
]


def test_any_ordinary_key_keeps_its_type_and_value(reload):
    for key, loaded in zip(KEYS, reload([{key: key} for key in KEYS]), strict=True):
        assert type(loaded[key]) is type(key)
        assert repr(loaded) == repr({key: key})


def test_zoned_and_pandas_times_stay_the_same_keys(reload):
    berlin = zoneinfo.ZoneInfo("Europe/Berlin")
    second_half_past_two = datetime.datetime(2020, 10, 25, 2, 30, tzinfo=berlin, fold=1)
    assert reload(second_half_past_two).isoformat() == "2020-10-25T02:30:00+01:00"
    keys = [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-01-01", tz=berlin), pd.Timedelta("1h")]
    loaded = reload({key: i for i, key in enumerate(keys)})
    assert [loaded[key] for key in keys] == [0, 1, 2]


def test_floats_keep_every_bit(reload):
    bits = np.random.default_rng(0).bytes(8 * 2000) + struct.pack("=Q", 0xFFF8000000000123)
    assert struct.pack("=2001d", *reload(struct.unpack("=2001d", bits))) == bits


def test_containers_keep_their_kind_order_and_limits(reload):
    containers = [
        {"b": 1, "a": {2}},
        collections.OrderedDict(b=1, a=2),
        collections.Counter("abb"),
        collections.defaultdict(float, a=1.0),
        collections.deque([1, 2], maxlen=2),
    ]
    assert repr(reload(containers)) == repr(containers)


def test_arrays_come_back_writable_with_their_layout(reload):
    grid = np.arange(12.0).reshape(3, 4)
    arrays = [grid > 3, grid, grid.T, grid[::2, ::-1], grid.astype(">i2"), grid[:0], np.array(1.5)]
    for array, loaded in zip(arrays, reload(arrays), strict=True):
        np.testing.assert_array_equal(loaded, array, strict=True)
        assert loaded.flags.writeable and loaded.flags.aligned and loaded.flags.owndata
    assert reload(grid.T).flags.f_contiguous


def test_what_was_shared_stays_shared(reload):
    outer, inner, array = Box(), Box("inner"), np.zeros(2)
    outer.content = [inner, inner, array, array, array.copy(), outer]
    loaded = reload(outer)
    first, second, a, b, c, cycle = loaded.content
    assert first is second and first.label == "inner"
    assert a is b and a is not c
    assert cycle is loaded


def test_random_generators_continue(reload):
    generators = [random.Random(1), np.random.default_rng(1)]
    assert [g.random() for g in reload(generators)] == [g.random() for g in generators]


def test_a_scipy_distribution_is_stored_by_name(reload):
    assert reload(copy.deepcopy(scipy_stats.gamma)) is scipy_stats.gamma


def test_forecasts_and_distributions_keep_their_family_and_parameters(reload, path):
    family = rg.distributions.StudentT(sigma_link=rg.links.Softplus(shift=0.5))
    many = family(mu=[0.1, 0.2], sigma=1.5, nu=4.0)
    forecast, loaded = reload([rg.Forecast._of(0.2, many[1]), many])
    assert type(forecast) is rg.Forecast and forecast == 0.2
    assert forecast.dist.params == {"mu": 0.2, "sigma": 1.5, "nu": 4.0}
    assert repr(loaded._family) == repr(family)
    np.testing.assert_equal(loaded.params, many.params)
    assert b'"river_gamlss.distributions:StudentT"' in path.read_bytes()
    assert b'"river_gamlss:Parametric"' in path.read_bytes()


def test_another_process_finds_public_and_private_classes(path):
    rg.save(rg.distributions.Normal()(mu=1.5, sigma=2.0), path)
    code = "import sys, river_gamlss as rg; print(rg.load(sys.argv[1]))"
    shown = subprocess.check_output([sys.executable, "-c", code, str(path)], text=True)
    assert shown.strip() == "Normal(mu=1.5, sigma=2)"


def numeric(step):
    return compose.Select("a", "b") | step


STEPS = {
    "StandardScaler": lambda: compose.Discard("shop") | preprocessing.StandardScaler(),
    "union": lambda: (
        (compose.SelectType(str) | preprocessing.OneHotEncoder())
        + numeric(preprocessing.RobustScaler())
        + numeric(preprocessing.MinMaxScaler() | compose.Prefixer("scaled_"))
    ),
    "adaptive": lambda: numeric(preprocessing.AdaptiveStandardScaler()),
    "imputer": lambda: numeric(preprocessing.StatImputer(("a", stats.Mean()))),
    "product": lambda: compose.Select("a") * compose.Select("b"),
    "hasher": lambda: preprocessing.FeatureHasher(n_features=8, seed=1),
    "RBFSampler": lambda: numeric(feature_extraction.RBFSampler(n_components=3, seed=1)),
    "aggregates": lambda: (
        feature_extraction.Agg("a", "shop", stats.EWMean())
        + feature_extraction.TargetAgg("shop", utils.Rolling(stats.Mean, window_size=3))
    ),
}


@pytest.mark.parametrize("name", STEPS)
def test_river_pipelines_resume(reload, name):
    def run(model, rows):
        forecasts = []
        for i in rows:
            x = {"a": math.sin(i), "b": math.cos(3 * i), "shop": f"shop {i % (1 + i // 8)}"}
            forecasts.append(model.predict_one(x))
            model.learn_one(x, x["a"] + i % 3)
        return forecasts

    model = STEPS[name]() | linear_model.LinearRegression()
    try:
        run(model, range(20))
    except TypeError:
        pytest.skip("this release of River cannot run the pipeline itself")
    # River's Select keeps its names in a set, whose order a copy may change, and so that of a sum.
    assert run(reload(model), range(20, 40)) == pytest.approx(run(model, range(20, 40)), rel=1e-13)


def test_files_and_pickles_share_one_migration(path, monkeypatch):
    box = Box()
    box.content = {"old": 1}
    rg.save([box], path)
    pickled = pickle.dumps(box)

    def rename(cls, state):
        return {**state, "learned": {cls.__name__: state["learned"]["old"]}}

    monkeypatch.setitem(_format.MIGRATIONS, _format.VERSION, rename)
    monkeypatch.setattr(_format, "VERSION", _format.VERSION + 1)
    assert rg.load(path)[0].content == pickle.loads(pickled).content == {"Box": 1}


def test_our_classes_go_by_names_that_do_not_depend_on_private_modules():
    assert _names.name_of(rg.metrics.CRPS) == "river_gamlss.metrics:CRPS"
    assert _names.name_of(preprocessing.StandardScaler) == "river.preprocessing:StandardScaler"
    for module in list(rg._names.modules()):
        for cls in vars(sys.modules[module]).values():
            if _names.is_stateful(cls) and cls.__module__ == module:
                name = _names.name_of(cls)
                assert name is not None, f"{cls} shares its name with another class"
                assert "._" not in name.partition(":")[0]


def test_a_class_defined_in_a_function_loads_while_it_exists(reload):
    class Local(Box):
        pass

    assert type(reload(Local())) is Local


class Step(compose.Select):
    pass


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (compose.FuncTransformer(lambda x: x), r"<lambda> \(in Box > Pipeline > FuncTransformer\)"),
        (compose.FuncTransformer(os.getcwd), "function .*getcwd"),
        (compose.Renamer({"a": np.array([None])}), "dtype object"),
        (Step("a"), "class .*Step"),
    ],
)
def test_what_needs_code_is_refused_and_the_old_file_stays(path, part, cause):
    rg.save(Box("old"), path)
    box = Box()
    box.content = part | linear_model.LinearRegression()
    with pytest.raises(TypeError, match=cause):
        rg.save(box, path)
    assert rg.load(path).label == "old"
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_leaves_the_old_file_and_no_litter(path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    rg.save("old", path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        rg.save("new", path)
    assert rg.load(path) == "old"
    assert list(path.parent.iterdir()) == [path]


STALLING_WRITER = """
import os, sys
import numpy as np
import river_gamlss as rg

def stall_halfway(frame, event, function):
    file = getattr(function, "__self__", None)
    if event == "c_return" and function.__name__ == "write" and file.tell() > 800_000:
        os.write(1, b"halfway\\n")
        sys.stdin.read()

save = rg.save
sys.setprofile(stall_halfway)
save([np.ones(100_000), np.ones(100_000)], sys.argv[1])
"""


def test_a_writer_killed_halfway_leaves_the_old_file(path):
    rg.save("old", path)
    command = [sys.executable, "-c", STALLING_WRITER, str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        said = child.stdout.readline()
        child.kill()
    assert said.strip() == b"halfway"
    (partial,) = set(path.parent.iterdir()) - {path}
    assert 700_000 < partial.stat().st_size < 900_000
    assert rg.load(path) == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_saving_again_keeps_permissions_and_links(path):
    rg.save("old", path)
    path.chmod(0o600)
    link = path.with_name("latest")
    link.symlink_to(path)
    rg.save("new", link)
    assert link.is_symlink() and rg.load(path) == "new"
    assert path.stat().st_mode & 0o777 == 0o600


def test_every_truncation_and_every_flipped_byte_is_refused(path):
    rg.save({"a": np.arange(2.0)}, path)
    whole = path.read_bytes()
    for i in range(len(whole)):
        path.write_bytes(whole[:i])
        with pytest.raises(ValueError, match=r"model\.rg: it is truncated"):
            rg.load(path)
        path.write_bytes(whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :])
        with pytest.raises(ValueError, match="damaged" if i >= 16 else "not a file written by"):
            rg.load(path)


def test_foreign_newer_and_oversized_files_are_refused(path):
    path.write_bytes(pickle.dumps(Box()))
    with pytest.raises(ValueError, match="looks like a pickle"):
        rg.load(path)
    np.savez_compressed(path.with_suffix(".npz"), np.zeros(10**5))
    with pytest.raises(ValueError, match="not a file written by"):
        rg.load(path.with_suffix(".npz"))
    write_by_hand(path, None, version=_format.VERSION + 1)
    with pytest.raises(ValueError, match="Upgrade river_gamlss"):
        rg.load(path)
    rg.save(np.zeros(1000), path)
    with pytest.raises(ValueError, match=r"too large.*max_bytes"):
        rg.load(path, max_bytes=path.stat().st_size - 1)
    assert len(rg.load(path, max_bytes=path.stat().st_size)) == 1000


def test_the_documented_layout_loads(path):
    state = ["dict", "format", 1, "arguments", ["dict"], "learned", ["array", "<f8", [1], "C"]]
    write_by_hand(path, ["object", f"{__name__}:Box", [], state], struct.pack("<d", 1.5))
    assert rg.load(path).content.tolist() == [1.5]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (["array", "<f8", [10**6, 10**6], "C"], "larger than the data"),
        (["array", "<f8", [-1], "C"], "shape"),
        (["array", "|O8", [1], "C"], "dtype"),
        (["array", "<U0", [10**12], "C"], "dtype"),
        (["list", ["array", "<f8", [1], "C"], ["array", "<f8", [1], "C"]], "larger than the data"),
        (None, "belongs to no array"),
        (["name", "os:getcwd"], "does not allow"),
        (["name", "river.stats:link.stats.Mean.get"], "does not"),
        (["name", "enum:Enum"], "does not allow"),
        (["object", "pathlib:Path", [], None], "does not allow"),
        (["object", "builtins:dict", [], None], "does not allow"),
        (["object", "river_gamlss:save", [], None], "does not allow"),
        (["object", "river_gamlss.metrics:Gone", [], None], "does not have"),
        (["object", "river_gamlss.metrics:CRPS", [], ["dict"]], "no format"),
        (["method", ["list"], "clear"], "does not allow"),
        (["scipy", "describe"], "does not exist"),
        (["ref", 3], "not a valid model"),
        (["novelty"], "does not know"),
        ({"a": 1}, "no tag"),
        pytest.param(b"[" * 10**5, "not readable", id="deep"),
    ],
)
def test_a_file_with_a_right_checksum_and_wrong_contents_is_refused(path, document, cause):
    write_by_hand(path, document, bytes(8))
    with pytest.raises(ValueError, match=cause):
        rg.load(path)


def test_a_module_named_by_the_file_is_never_imported(path, monkeypatch):
    (path.parent / "own_boxes.py").write_text(
        "from river_gamlss._base import Component\n"
        "class OwnBox(Component):\n"
        "    def __init__(self): pass\n"
    )
    monkeypatch.syspath_prepend(path.parent)
    state = ["dict", "format", 1, "arguments", ["dict"], "learned", None]
    write_by_hand(path, ["object", "own_boxes:OwnBox", [], state])
    with pytest.raises(ValueError, match=r"own_boxes\.OwnBox, which is not imported"):
        rg.load(path)
    assert "own_boxes" not in sys.modules
    import own_boxes

    assert type(rg.load(path)) is own_boxes.OwnBox


def test_mistaken_paths_are_explained(path):
    with pytest.raises(TypeError, match=r"save\(model, path\)"):
        rg.save(path, Box())
    with pytest.raises(FileNotFoundError, match="no folder"):
        rg.save(Box(), path / "model.rg")
    with pytest.raises(OSError, match="not a regular file"):
        rg.save(Box(), path.parent)
    with pytest.raises(FileNotFoundError):
        rg.load(path)
