"""The code in the README and the manual runs, page by page."""

import pathlib
import re

import draw_plots
import matplotlib.pyplot as plt
import pytest

import river_gamlss as rg

ROOT = pathlib.Path(__file__).parent.parent
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if draw_plots.CODE.search(page.read_text())
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    figures = draw_plots.run(page)
    if names := draw_plots.PICTURES.get(page.relative_to(ROOT).as_posix()):
        assert re.findall(r"images/([\w-]+)\.png", page.read_text()) == names
        assert len(figures) == len(names)
        for figure in figures:
            assert figure.axes[0].get_xlabel() and figure.axes[0].get_ylabel()


def test_the_readme_s_scores_are_those_of_the_benchmarks():
    rows = re.findall(
        r"^\| \[.*?\]\((docs/benchmarks/\S+\.md)#.*?\|(.*\|.*)\|.*\|$",
        (ROOT / "README.md").read_text(),
        re.MULTILINE,
    )
    assert rows
    # Times change with every run of `make bench`.
    for page, cells in (row for row in rows if "speed" not in row[0]):
        figures = re.findall(r"\d+\.\d+", cells)
        assert figures and all(figure in (ROOT / page).read_text() for figure in figures), page


def test_the_changelog_starts_with_this_version():
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1] == rg.__version__


def test_the_reference_lists_exactly_the_public_names():
    listed = re.findall(
        r"^::: river_gamlss\.(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE
    )
    assert sorted(listed) == sorted(rg.__all__)
    families = re.search(r"members: \[(.*?)\]", (ROOT / "docs/api.md").read_text(), re.DOTALL)[1]
    assert re.findall(r"\w+", families) == list(rg.distributions.__all__)
