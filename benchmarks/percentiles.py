"""The CRPS from a forecast's 99 percentiles, by which rivals of any kind can be compared."""

import numpy as np

LEVELS = np.arange(1, 100) / 100


def crps(quantiles, y):
    errors = np.asarray(y)[:, None] - quantiles
    return 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()
