"""The compile cache heals itself, keeps processors apart, and says when it compiles."""

import numba
import pytest
from numba import types
from numba.core import codegen

from river_gamlss._native import cache, catching
from river_gamlss._native.compile import c_function


@pytest.fixture
def load(tmp_path, monkeypatch, caplog):
    """Gets a small function, and returns what the user is told, which is empty if it was cached."""

    def load():
        caplog.clear()
        monkeypatch.setattr(cache, "_last_notices", {})
        with monkeypatch.context() as patch:
            patch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
            compiled = c_function(catching._call_with_two, types.voidptr(*[types.voidptr] * 5))
        numba.config.reload_config()
        assert compiled.address and bool(compiled.cache_hits) != bool(caplog.text)
        return caplog.text

    assert "is compiling" in load() and not load()
    return load


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
    ],
    ids=["empty", "cut short", "zeros", "one bit"],
)
def test_a_damaged_file_is_replaced(load, damage, tmp_path):
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert "replaces a damaged file" in load()
    assert not load()


def test_another_processor_gets_its_own_file_and_never_runs_ours(load, tmp_path, monkeypatch):
    (ours,) = tmp_path.rglob("*.nbc")
    with monkeypatch.context() as patch:
        patch.setattr(codegen.JITCPUCodegen, "magic_tuple", lambda self: ("another", "processor"))
        assert "is compiling" in load()
        (theirs,) = set(tmp_path.rglob("*.nbc")) - {ours}
        theirs.write_bytes(ours.read_bytes())
        assert "damaged" in load()
    assert not load()


def test_running_without_the_compiler_is_refused_by_name(load, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        c_function(catching._call_with_two, types.voidptr(*[types.voidptr] * 5))
