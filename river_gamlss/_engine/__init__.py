"""Learning and forecasting on packed rows, in compiled code.

`core`, `health`, `reports` and `settings` are its Python interface, and only this folder reads the
records in `state`. It may import `_features`, `_native` and the descriptions of a model: families,
links, solvers and splines.
"""
