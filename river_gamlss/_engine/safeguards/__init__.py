"""What keeps a forecast sane on a hard stream: far features, far predictors, and lost streams.

It may import `irls`, `solver`, `state` and `_native`.
"""
