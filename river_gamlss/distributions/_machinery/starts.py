"""Summaries of the first targets, from which families take their starting parameters."""

from __future__ import annotations

import math

import numpy as np


def average(y: np.ndarray, w: np.ndarray) -> float:
    """The weighted mean, exact for constant `y`."""
    return float(y[0] + w @ (y - y[0]) / w.sum())


def mean_and_std(y: np.ndarray, w: np.ndarray) -> tuple[float, float]:
    """With no spread, the scale is |y| / n: it shrinks as the evidence for a constant grows."""
    mean = average(y, w)
    largest = float(np.abs(y - mean).max())
    if largest == 0:
        return mean, (abs(mean) or 1.0) / len(y)
    return mean, largest * math.sqrt(w @ ((y - mean) / largest) ** 2 / w.sum())


def median_and_spread(y: np.ndarray, w: np.ndarray) -> tuple[float, float]:
    """What `mean_and_std` gives for normal data, but hardly moved by outliers."""
    median = _median(y, w)
    distances = np.abs(y - median)
    mean_distance = average(distances, w)
    if mean_distance == 0:
        return mean_and_std(y, w)
    typical = _median(distances, w)
    if typical <= 1e-12 * max(abs(median), mean_distance):
        return median, 1.2533 * mean_distance
    return median, 1.4826 * typical


def _median(y: np.ndarray, w: np.ndarray) -> float:
    order = np.argsort(y)
    cumulative = np.cumsum(w[order])
    halves = cumulative[-1] * np.array([0.5 - 1e-12, 0.5 + 1e-12])
    return float(y[order[np.searchsorted(cumulative, halves)]].mean())


def mean_and_variation(y: np.ndarray, w: np.ndarray) -> tuple[float, float]:
    """The mean of positive targets, and their standard deviation as a share of it."""
    mean, std = mean_and_std(y, w)
    return mean, std / mean


def log_mean_and_std(y: np.ndarray, w: np.ndarray) -> tuple[float, float]:
    logs = np.log(y)
    mean, std = mean_and_std(logs, w)
    return mean, std if np.ptp(logs) else 1.0 / len(y)


def share(chosen: np.ndarray, w: np.ndarray) -> float:
    """The share of the rows that are chosen, with half a row more on either side."""
    return (len(w) * float(w @ chosen / w.sum()) + 0.5) / (len(w) + 1.0)
