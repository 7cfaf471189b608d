"""Dicts and frames to rows of floats, and the columns that those give each parameter.

It may import `splines` and `_native`.
"""
