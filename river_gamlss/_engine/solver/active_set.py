"""The inverse Gram matrix of a fit's active columns, kept current by rank-one changes.

It only proposes steps. Optimality is judged on the moments themselves, so rounding in the inverse
costs time, never accuracy, and it is rebuilt when it stops serving.
"""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead
from ..state import Array, Fit, Regression
from .algebra import add_outer, blend, combine_rows, dot, scale, zero

# A column with less than this share of its variance to itself repeats the active ones.
ALIASED = 1e-10
# A row of more leverage than this cancels too many digits of the inverse.
MAX_LEVERAGE = 1e6
# Mending this many times costs about as much as one rebuild.
MEND_PARTS = 32


@kernel
def apply_inverse(out: Array, fit: Fit, x: Array) -> None:
    combine_rows(out, fit.inverse, fit.stride, x, fit.active, fit.n_active, fit.width)


@kernel
def _list_active(fit: Fit) -> None:
    count = 0
    for j in range(fit.width):
        fit.is_active[j] = fit.inverse[j * fit.stride + j] != 0.0
        if fit.is_active[j]:
            fit.active[count] = j
            count += 1
    fit.n_active = count


@kernel
def add_to_inverse(fit: Fit, keep: float, sign: float, vector: Array) -> None:
    add_outer(fit.inverse, fit.stride, keep, sign, vector, fit.active, fit.n_active, fit.width)


@kernel
def admit(problem: Regression, fit: Fit, j: int, even_if_aliased: bool) -> bool:
    """Make column j active, unless it adds nothing to the columns that are."""
    moments, projection = problem.moments, problem.change
    column = ahead(moments.gram, j * moments.stride)
    apply_inverse(projection, fit, column)
    pivot = column[j] + problem.ridge[j] - dot(column, projection, fit.width)
    problem.work -= 1
    if not pivot > ALIASED * column[j]:
        if not even_if_aliased:
            return False
        pivot = ALIASED * column[j]
    projection[j] = -1.0
    scale(projection, 1.0 / math.sqrt(pivot), projection, fit.width)
    fit.active[fit.n_active] = j
    fit.n_active += 1
    add_to_inverse(fit, 1.0, 1.0, projection)
    _list_active(fit)
    return True


@kernel
def release(problem: Regression, fit: Fit, j: int) -> None:
    """Hold column j's coefficient where it is."""
    row = ahead(fit.inverse, j * fit.stride)
    scale(problem.change, 1.0 / math.sqrt(row[j]), row, fit.width)
    add_to_inverse(fit, 1.0, -1.0, problem.change)
    zero(row, fit.width)
    for r in range(fit.n_active):
        fit.inverse[fit.active[r] * fit.stride + j] = 0.0
    problem.work -= 1
    expected = fit.n_active - 1
    _list_active(fit)
    if fit.n_active != expected or not is_sound(problem, fit):
        release_all(fit)


@kernel
def release_all(fit: Fit) -> None:
    for j in range(fit.width):
        zero(ahead(fit.inverse, j * fit.stride), fit.width)
    zero(fit.is_active, fit.width)
    fit.n_active = 0


@kernel
def rebuild(problem: Regression, fit: Fit) -> None:
    """Invert the active block afresh, leaving out columns that went constant or aliased."""
    count, columns, width = fit.n_active, problem.order, fit.width
    for r in range(count):
        columns[r] = fit.active[r]
    release_all(fit)
    for r in range(count):
        if problem.spread[columns[r]] > 0.0:
            # Columns come in order, so the inverse is still zero beyond this one.
            fit.width = columns[r] + 1
            admit(problem, fit, columns[r], False)
    fit.width = width


@kernel
def _staleness(problem: Regression, fit: Fit, j: int) -> float:
    """How far column j's ridge has moved from the one that was inverted, times inverse[j, j]."""
    row, moments = ahead(fit.inverse, j * fit.stride), problem.moments
    product = dot(row, ahead(moments.gram, j * moments.stride), fit.width)
    return product + row[j] * problem.ridge[j] - 1.0


@kernel
def mend(problem: Regression, fit: Fit) -> None:
    """Give the stalest few columns their present ridge, for a small part of a rebuild's time."""
    worst = 0.0
    for r in range(fit.n_active):
        worst = max(worst, abs(_staleness(problem, fit, fit.active[r])))
    allowed = fit.n_active // MEND_PARTS
    for r in range(fit.n_active):
        if allowed == 0:
            return
        j = fit.active[r]
        error, row = _staleness(problem, fit, j), ahead(fit.inverse, j * fit.stride)
        if abs(error) > 0.75 * worst and error > -0.5 and problem.ridge[j] > 0.0:
            scale(problem.change, math.sqrt(abs(error) / ((1.0 + error) * row[j])), row, fit.width)
            add_to_inverse(fit, 1.0, -math.copysign(1.0, error), problem.change)
            allowed -= 1
            problem.work -= 1


@kernel
def is_sound(problem: Regression, fit: Fit) -> bool:
    inverse, diagonal, active, square = fit.inverse, fit.stride + 1, fit.active, problem.square
    for r in range(fit.n_active):
        j = active[r]
        if not 0.0 < inverse[j * diagonal] * square[j] < 100.0 / ALIASED:
            return False
    return True


@kernel
def follow_row(problem: Regression, fit: Fit, centred_z: float) -> bool:
    """Account for the row just added to the moments. False if the inverse needs a rebuild."""
    width, retention, centred = fit.width, problem.retention, problem.centred
    error = centred_z - dot(centred, fit.beta, width)
    blend(fit.gradient, retention, error, centred, width)

    apply_inverse(fit.gain, fit, centred)
    leverage = dot(centred, fit.gain, width)
    if not -0.5 * retention < leverage < MAX_LEVERAGE:
        return False
    scale(fit.gain, 1.0 / math.sqrt(retention * (retention + leverage)), fit.gain, width)
    add_to_inverse(fit, 1.0 / retention, -1.0, fit.gain)
    return True


@kernel
def stays_sound(problem: Regression, fit: Fit) -> bool:
    """Checked now and then, since columns only become aliased or constant gradually."""
    return problem.updates % 8 != 0 or is_sound(problem, fit)


@kernel
def copy_fit(out: Fit, fit: Fit) -> None:
    width = fit.width
    for r in range(out.n_active):
        zero(ahead(out.inverse, out.active[r] * out.stride), width)
    for r in range(fit.n_active):
        j = out.active[r] = fit.active[r]
        scale(ahead(out.inverse, j * out.stride), 1.0, ahead(fit.inverse, j * fit.stride), width)
    out.n_active = fit.n_active
    scale(out.is_active, 1.0, fit.is_active, width)
    scale(out.beta, 1.0, fit.beta, width)
    scale(out.gradient, 1.0, fit.gradient, width)
    out.level, out.fraction = fit.level, fit.fraction
