"""`Forecaster`: many steps ahead, for one series or many.

Each series makes its own forecast and scale from a bank of smoothers (`kernels`). Models that all
series share correct both and give the distribution (`shared`), and a copula joins the steps.

It may import `_models`, `ensemble` and the layers below them.
"""
