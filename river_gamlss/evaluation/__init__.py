"""Judging forecasts: how a model would have done, whether it beats another, and if it holds."""

# It may import any model, and no model imports it.

from ._backtest import BacktestResult, backtest
from ._rolling import rolling_origin
from ._significance import diebold_mariano, kupiec

__all__ = ["BacktestResult", "backtest", "diebold_mariano", "kupiec", "rolling_origin"]
