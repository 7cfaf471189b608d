"""Iteratively reweighted least squares over a family's parameters.

It may import `solver`, `state` and `_native`.
"""
