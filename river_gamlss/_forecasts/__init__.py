"""What a model returns: `Forecast` and the predictive distributions.

It imports no other layer, and knows a family only by its formulas.
"""
