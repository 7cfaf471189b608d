"""Penalised least squares from running moments.

It knows nothing of families, and may import `state` and `_native`.
"""
