"""Regressors that find curves and interactions, each with a fixed amount of work for a row.

It may import `_features` and `_native`.
"""
