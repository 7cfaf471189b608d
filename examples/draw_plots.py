"""Draw the manual's pictures by running the code on its pages.

pip install ".[examples]"
python examples/draw_plots.py [folder]
"""

import contextlib
import pathlib
import re
import sys
import tempfile
import types

import matplotlib.pyplot as plt

ROOT = pathlib.Path(__file__).parent.parent
CODE = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# In the order in which each page draws them.
PICTURES = {
    "README.md": ["chick"],
    "docs/tutorial.md": ["tutorial-calibration", "tutorial-forecasts", "tutorial-effects"],
    "docs/forecasting.md": ["forecast-fan"],
    "docs/effects.md": ["claims"],
    "docs/several-targets.md": ["paths"],
    "docs/plots.md": [
        "fan-chart",
        "pit-histogram",
        "worm",
        "coverage",
        "coefficients",
        "path",
        "effect",
    ],
}


def run(page):
    """Run a page's Python blocks in turn, and return the figures that they drew."""
    # Saving and pickling look a page's classes up by their module.
    module = sys.modules["page"] = types.ModuleType("page")
    plt.close("all")
    try:
        for code in CODE.findall(page.read_text()):
            exec(compile(code, page.name, "exec"), vars(module))
        return [plt.figure(number) for number in plt.get_fignums()]
    finally:
        plt.close("all")
        del sys.modules["page"]


def main(folder=ROOT / "docs" / "images"):
    plt.switch_backend("Agg")
    for page, names in PICTURES.items():
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            figures = run(ROOT / page)
        for name, figure in zip(names, figures, strict=True):
            figure.set_size_inches(8.5, 3.2)
            figure.savefig(pathlib.Path(folder, f"{name}.png"), dpi=85)


if __name__ == "__main__":
    main(*sys.argv[1:])
