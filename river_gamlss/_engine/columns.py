"""From a row of features to each parameter's design columns."""

from __future__ import annotations

import math

from .._native.compile import kernel
from .._native.lanes import LANES
from .._native.pointers import ahead, call_center
from .._native.rows import LARGEST
from .solver.algebra import blend, subtract, zero
from .state import Array, Model, Parameter, Regression, Spline


@kernel
def _spline_columns(spline: Spline, value: float, out: Array) -> None:
    """Writes zeros past the spline's own columns, up to a multiple of LANES."""
    if spline.period > 0.0:
        value -= spline.period * math.floor(value / spline.period)
    piece = 0
    # The first piece runs to minus infinity, so its origin is no break.
    while piece + 1 < spline.n_pieces and value >= spline.origins[piece + 1]:
        piece += 1
    distance = value - spline.origins[piece]
    zero(out, spline.width)
    for degree in range(3, -1, -1):
        row = ahead(spline.table, (4 * piece + degree) * spline.stride)
        blend(out, distance, 1.0, row, spline.width)


@kernel
def expand(model: Model, features: Array, columns: Array) -> None:
    """The splines' columns, then the features. `columns` needs LANES of room to spare."""
    inputs = model.inputs
    count, mean = inputs.width, inputs.mean
    position = 0
    for s in range(model.n_splines):
        spline = model.splines[s]
        value = features[spline.feature]
        value = min(max(value, -LARGEST), LARGEST) if value == value else mean[spline.feature]
        _spline_columns(spline, value, ahead(columns, position))
        position += spline.width
    for j in range(count):
        value = features[j]
        columns[position + j] = min(max(value, -LARGEST), LARGEST) if value == value else mean[j]


@kernel
def gather(parameter: Parameter, features: Array, columns: Array, design: Array) -> float:
    """Fill in one row of the parameter's design, and return its offset."""
    source, width = parameter.source, parameter.width
    if width > 0:
        zero(ahead(design, (width - 1) & -LANES), 1)
    for j in range(width):
        at = source[j]
        design[j] = columns[at] if at >= 0 else 0.0 if features[~at] == features[~at] else 1.0
    return columns[parameter.offset_source] if parameter.offset_source >= 0 else 0.0


@kernel
def take_within(problem: Regression, i: int, design: Array) -> None:
    """Leave in the i-th row's design what its levels do not account for."""
    if problem.n_groups > 0 and i < problem.between.height:
        between = problem.between
        subtract(design, design, ahead(between.rows, i * between.stride), between.width)


@kernel
def consult_levels(model: Model, features: Array, target: float, weight: float) -> float:
    """Set the row's shifts, and with a weight learn its levels. Returns the weight that is left."""
    if model.levels == 0:
        return weight
    model.batch.target[0], model.batch.weight[0] = target, weight
    return call_center(model.levels, (model.itself, features))


@kernel
def place(model: Model, features: Array, target: float, weight: float, i: int) -> None:
    """Make this the i-th of the rows being learned."""
    expand(model, features, model.columns)
    for k in range(model.n_parameters):
        working = model.parameters[k].working
        design = ahead(working.design, i * working.stride)
        offset = gather(model.parameters[k], features, model.columns, design)
        take_within(model.parameters[k].regression, i, design)
        working.offset[i] = offset + working.shift[i]
    model.least_target = min(model.least_target, target)
    model.greatest_target = max(model.greatest_target, target)
    model.batch.target[i], model.batch.weight[i] = target, weight
