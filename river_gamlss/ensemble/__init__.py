"""Models that combine and correct the distributions of other models."""

# It may import `_models`, `_learners`, `dependence` and the layers below them.

from ._crps_ensemble import CRPSEnsemble
from ._recalibrated import Recalibrated
from ._stacked import Stacked

__all__ = ["CRPSEnsemble", "Recalibrated", "Stacked"]
