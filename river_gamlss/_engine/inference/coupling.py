"""By what factor a coefficient's variance exceeds that of its own parameter's regression.

One part is the dispersion of the scores, as in a quasi-likelihood. The other is that parameters
can partly stand in for each other, as the scale and the degrees of freedom of a t do. Their scores
are taken to have the same correlation in every row. A feature's coefficient then depends only on
the other parameters that have this feature too.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..core import Core
from .gain import SOME_CENSORING


def variance_factors(core: Core, k: int, correction: float) -> np.ndarray:
    """For the intercept and each column. `correction` is for the degrees of freedom spent."""
    model = core.model
    information, dispersion = _information(core, k, correction)
    used = [
        {
            column.feature
            for column, beta in zip(columns, p.regression.fit.beta, strict=True)
            if beta
        }
        for columns, p in zip(core.design.columns, model.parameters, strict=True)
    ]

    @functools.cache
    def factor(others: tuple[int, ...]) -> float:
        values, vectors = np.linalg.eigh(information[np.ix_([k, *others], [k, *others])])
        return float(vectors[0] ** 2 @ _variances(core, k, np.maximum(values, 1e-3)))

    others = [other for other in range(model.n_parameters) if other != k]
    sharing = [[o for o in others if c.feature in used[o]] for c in core.design.columns[k]]
    return dispersion * np.array([factor(tuple(group)) for group in (others, *sharing)])


def _information(core: Core, k: int, correction: float) -> tuple[np.ndarray, float]:
    """The parameters' joint information, in units of their working weights, and k's dispersion."""
    assert core.family is not None
    scores, count = core.model.scores, core.model.n_parameters
    lower, unit = np.tril(scores.products[:count, :count]), np.sqrt(scores.weights[:count])
    is_seen = (unit > 1e-100) & (lower.diagonal() > 1e-200)
    information = np.eye(count)
    seen = np.ix_(is_seen, is_seen)
    information[seen] = (lower + np.tril(lower, -1).T)[seen] / np.outer(unit, unit)[seen]
    if scores.censored > SOME_CENSORING * scores.weights[0]:
        # The working weights of censored rows are rough, so the scores themselves must tell.
        gains = np.maximum(scores.gains[:count], 1.0)
        return information * np.sqrt(np.outer(gains, gains)), gains[k]
    spread = np.sqrt(information.diagonal())
    dispersion = correction * spread[k] ** 2 if is_seen[k] else 1.0
    information /= np.outer(spread, spread)
    if core.family._mu_is_orthogonal:
        # Skewed errors would correlate the scores, without moving one estimate with the other.
        information[0, 1:] = information[1:, 0] = 0.0
    return information, 1.0 if count == 1 else dispersion if k == 0 else max(dispersion, 1.0)


def _variances(core: Core, k: int, information: np.ndarray) -> np.ndarray:
    """Along directions with this information, over the variance along one that has 1.

    A joint fit gives 1 / a, for the information a. Row by row, each step is a times what Newton's
    would be. With g the new row's share of the weight, and time measured by -log of the joint
    fit's share, the variance then follows V' = a g - 2 a V, and g' = forget - g. This solves that.
    """
    scores, retention = core.model.scores, core.model.parameters[k].regression.retention
    forget = 1.0 - retention

    def weight_of(rows: int) -> float:
        return -math.expm1(rows * math.log(retention)) / forget if forget else float(rows)

    joint = max(scores.n_joint, 1)
    first, now = weight_of(joint), weight_of(joint + scores.n_online)
    share = max(first * retention**scores.n_online / now, 1e-300)
    excess, settled = max(1.0 / first - forget, 0.0) * now, forget * now
    a = np.where(np.abs(information - 0.5) < 1e-6, 0.5 + 1e-6, information)
    kept = share ** (2.0 * a)
    variances = kept * (excess + settled / 2.0) / a + settled * (1.0 - kept) / 2.0
    variances += a * excess * (share - kept) / (2.0 * a - 1.0)
    return variances / (1.0 - settled / 2.0)
