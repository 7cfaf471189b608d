"""What a model returns: `Forecast` and the predictive distributions.

It may import `_features`, and knows a family only by its formulas.
"""
