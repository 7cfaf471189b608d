"""River metrics that score a forecast's whole distribution.

Each takes what `predict_one` returns, a bare predictive distribution or a `river.proba.Gaussian`.
They take weights, add to River's regression metrics with `+`, and work in `utils.Rolling`.
"""

# They import no model.

from ._joint import DawidSebastiani, EnergyScore, JointLogScore, VariogramScore
from ._scores import CRPS, Coverage, IntervalScore, LogScore, Pinball

__all__ = [
    "CRPS",
    "Coverage",
    "DawidSebastiani",
    "EnergyScore",
    "IntervalScore",
    "JointLogScore",
    "LogScore",
    "Pinball",
    "VariogramScore",
]
