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
