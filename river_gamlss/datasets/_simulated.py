"""A Normal stream whose mean and spread both depend on the features."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
from river.datasets import base

from .._names import reduce_by_name

__all__ = ["Simulated"]

_SIGMA_FLOOR = 0.5


class Simulated(base.SyntheticDataset):
    """The simulation of Hirsch, Berrisch and Ziel (arXiv:2407.08750, section 5).

    The features `x0`, `x1`, ... are independent Normals with mean 0 and variance 1/2. The target
    is Normal with `mu = x @ a` and `sigma = log(1 + exp(x @ b)) + 0.5`, where the entries of `a`
    and `b` are uniform on (-1, 1). The matching model is `Normal(sigma_link=Softplus(shift=0.5))`.
    Every pass over one data set gives the same rows.

    Parameters
    ----------
    n_samples
        The number of rows, or `None` for an endless stream. A longer stream with the same seed
        starts with the rows of a shorter one.
    n_features
        The number of features.
    change_every
        The mean number of rows between change points, at which all coefficients are drawn anew.
        The distances are geometric. By default the coefficients never change.
    seed
        Makes the stream reproducible. By default each new data set is different.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> dataset = rg.datasets.Simulated(1000, 2, change_every=200, seed=1)
    >>> x, y = next(iter(dataset))
    >>> list(x)
    ['x0', 'x1']
    >>> truth = next(dataset.truth())
    >>> truth["params"]["mu"] == sum(x[k] * b for k, b in truth["coefficients"]["mu"].items())
    True
    """

    __reduce_ex__ = reduce_by_name

    def __init__(
        self,
        n_samples: int | None = 10_000,
        n_features: int = 10,
        *,
        change_every: float | None = None,
        seed: int | None = None,
    ) -> None:
        if n_samples is not None:
            _check_count("n_samples", n_samples, 0)
        _check_count("n_features", n_features, 1)
        if seed is not None:
            _check_count("seed", seed, 0)
        if change_every is not None and not (
            isinstance(change_every, numbers.Real) and 1 <= change_every < math.inf
        ):
            raise ValueError(f"change_every must be None or at least 1, not {change_every!r}.")
        super().__init__(task=base.REG, n_features=n_features, n_samples=n_samples)
        self.change_every = change_every
        self.seed = seed
        self._entropy = np.random.SeedSequence(seed).entropy

    def __iter__(self) -> Iterator[tuple[dict[str, float], float]]:
        names = self._names()
        for x, y, _, _ in self._rows():
            yield dict(zip(names, x.tolist(), strict=True)), y

    def truth(self) -> Iterator[dict[str, dict[str, Any]]]:
        """What generated each row, to be zipped with the data set.

        An item has `"params"`, the row's true `mu` and `sigma`, and `"coefficients"`, laid out
        like a model's: `{"mu": {"x0": ...}, "sigma": {"x0": ...}}`. The intercepts are 0.
        """
        names = self._names()
        for _, _, params, coefficients in self._rows():
            yield {
                "params": params,
                "coefficients": {
                    parameter: dict(zip(names, values, strict=True))
                    for parameter, values in zip(params, coefficients.tolist(), strict=True)
                },
            }

    def _names(self) -> list[str]:
        return [f"x{j}" for j in range(self.n_features)]

    def _rows(self) -> Iterator[tuple[np.ndarray, float, dict[str, float], np.ndarray]]:
        # Two generators, so that change points leave the features and the noise as they are.
        rows, regimes = np.random.default_rng(self._entropy).spawn(2)
        for coefficients in itertools.islice(self._coefficients(regimes), self.n_samples):
            x = rows.normal(0.0, math.sqrt(0.5), self.n_features)
            mu, eta = (coefficients * x).sum(axis=1).tolist()
            sigma = max(eta, 0.0) + math.log1p(math.exp(-abs(eta))) + _SIGMA_FLOOR
            yield x, rows.normal(mu, sigma), {"mu": mu, "sigma": sigma}, coefficients

    def _coefficients(self, random: np.random.Generator) -> Iterator[np.ndarray]:
        while True:
            coefficients = random.uniform(-1.0, 1.0, (2, self.n_features))
            if self.change_every is None:
                yield from itertools.repeat(coefficients)
            else:
                yield from itertools.repeat(coefficients, random.geometric(1 / self.change_every))


def _check_count(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
