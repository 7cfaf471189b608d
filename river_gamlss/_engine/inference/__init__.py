"""How sure the coefficients are: the sums that standard errors need, and the errors themselves.

`sums` and `gain` are compiled, and may import `state` and `_native`. The rest runs on request.
"""
