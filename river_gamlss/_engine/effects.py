"""What a parameter has learned of categories and dates, by the user's own names."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from . import reports
from .core import Core


def range_of(core: Core, feature: Hashable) -> tuple[float, float]:
    inputs, j = core.model.inputs, core.design.index[feature]
    return float(inputs.low[j]), float(inputs.high[j])


def effect(core: Core, k: int, feature: Hashable, features: np.ndarray) -> np.ndarray:
    """What one feature adds to the predictor, for rows of features."""
    parameter = core.model.parameters[k]
    problem = parameter.regression
    own = [j for j, column in enumerate(core.design.columns[k]) if column.feature == feature]
    design = reports.design_of(core, k, features)[:, own]
    return (design - problem.moments.mean[own]) @ problem.fit.beta[own]
