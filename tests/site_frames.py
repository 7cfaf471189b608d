"""A few series, and River's own loop to hold results against."""

import numpy as np
import pandas as pd
from river import stream

import river_gamlss as rg

LEVELS = {"north": 0.0, "south": 50.0, "east": -20.0}


def sites(rows=450, seed=0):
    """Interleaved sites of unequal length, each with its own level."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.normal(size=(rows, 2)), columns=["a", "b"])
    frame["site"] = random.choice(list(LEVELS), rows, p=[0.6, 0.3, 0.1])
    noise = random.normal(size=rows) * np.exp(0.3 * frame["b"])
    frame["y"] = frame["site"].map(LEVELS) + 2 * frame["a"] + noise
    return frame


def small_model(distribution=None, **arguments):
    return rg.GAMLSSRegressor(distribution, irls=rg.IRLS(warmup=20), **arguments)


def pairs(frame):
    return [(row, row.pop("y")) for row in frame.to_dict("records")]


def river_loop(model, frame, delay=None):
    """The forecasts, with questions and answers in the order that River's evaluation uses."""
    forecasts = []
    for _, x, y in stream.simulate_qa(pairs(frame), moment=None, delay=delay):
        if y is None:
            forecasts.append(model.predict_one(x))
        else:
            model.learn_one(x, y)
    return forecasts
