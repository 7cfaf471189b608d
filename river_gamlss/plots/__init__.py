"""Pictures of forecasts and models. They need matplotlib: `pip install "river_gamlss[plots]"`.

Each draws on the `ax` it is given, or on a new figure, and returns the `Axes`.
"""

# They import no model.

from ._calibration import coverage, pit_histogram, worm
from ._forecasts import fan_chart
from ._future import forecast_fan
from ._paths import paths
from ._terms import coefficients, effect, path

__all__ = [
    "coefficients",
    "coverage",
    "effect",
    "fan_chart",
    "forecast_fan",
    "path",
    "paths",
    "pit_histogram",
    "worm",
]
