"""The data of the two studies in Hirsch, Berrisch and Ziel's *Online Distributional Regression*."""

# It imports no model.

from ._electricity import GermanElectricity
from ._simulated import Simulated

__all__ = ["GermanElectricity", "Simulated"]
