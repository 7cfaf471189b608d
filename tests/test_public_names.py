"""What a user sees of the package, and its shape. `make lint` holds its layers."""

import graphlib
import inspect
import pathlib

import grimp
import pytest

import river_gamlss as rg

MODULES = [rg, *filter(inspect.ismodule, (getattr(rg, name) for name in rg.__all__))]


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_tab_completion_shows_the_public_names_alone(module):
    assert sorted(name for name in dir(module) if name[0] != "_") == sorted(module.__all__)


def undocumented(owner, inherited=()):
    """The owner's public functions, classes, methods and properties without a docstring."""
    for name in dir(owner):
        member = None if name[0] == "_" else getattr(owner, name, None)
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if not callable(function) or "river_gamlss" not in str(getattr(function, "__module__", "")):
            continue
        # Not `inspect.getdoc`, which would settle for the general words of River's base classes.
        if not member.__doc__ and name not in inherited:
            yield f"{owner.__name__}.{name}"
        if inspect.isclass(member):
            yield from undocumented(member)


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_all_that_is_public_has_a_docstring(module):
    assert module.__doc__ and list(undocumented(module)) == []


def test_what_a_model_returns_has_docstrings():
    joint = rg.JointRegressor()
    joint.learn_one({}, {"a": 1.0, "b": 2.0})
    forecast = joint.predict_one({})
    margin, total = forecast["a"], forecast.dist.sum()
    for result in (forecast, forecast.dist, margin.dist, total, joint.margins["a"].summary()):
        is_predictive = isinstance(result, rg.distributions.Predictive)
        inherited = dir(rg.distributions.Predictive) if is_predictive else ()
        assert list(undocumented(type(result), inherited)) == []


def test_no_module_imports_itself_by_way_of_others():
    graph = grimp.build_graph("river_gamlss", exclude_type_checking_imports=True, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    # The sorter raises an error that spells out the cycle.
    assert set(graphlib.TopologicalSorter(imports).static_order()) == graph.modules


def test_few_private_modules_lie_in_the_top_folder():
    assert len(list(pathlib.Path(rg.__file__).parent.glob("_[a-z]*.py"))) <= 6


@pytest.mark.parametrize(
    "model",
    [
        rg.GAMLSSRegressor(),
        rg.ensemble.CRPSEnsemble([rg.GAMLSSRegressor(), rg.GAMLSSRegressor(forget=0.1)]),
        rg.ensemble.Recalibrated(rg.GAMLSSRegressor()),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_predictive_distribution_has_a_public_type_and_a_short_repr(model):
    for x, y in rg.datasets.Simulated(20, 2, seed=1):
        model.learn_one(x, y)
    dist = model.predict_one(x).dist
    assert isinstance(dist, rg.distributions.Predictive) and len(repr(dist)) < 80
