"""Random effects: the levels of a group are normal about their mean, with a learned variance.

A group's first levels are columns of the regression under a ridge, and so are estimated jointly
with everything else. Further ones are entries of a table, which leaves out their covariances and
reaches the regression as an offset. One variance serves both.

It may import `irls`, `solver`, `columns`, `state` and `_native`.
"""
