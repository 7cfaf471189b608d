"""How the targets of a `JointRegressor` move together, apart from how each is distributed.

Each component learns a copula from where the outcomes fell in the forecasts made before them.
"""

# It may import the layers below `_models`, and no model.

from ._chain import Chain
from ._constant import GaussianCopula, StudentCopula

__all__ = ["Chain", "GaussianCopula", "StudentCopula"]
