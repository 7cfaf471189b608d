"""The estimators: River's protocol, all-or-nothing calls and summaries.

It may import the engine's Python interface and the layers below it, but not the engine's records.
"""
