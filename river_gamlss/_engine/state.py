"""The engine's memory. Saved fields are learned; the rest are settings or scratch space."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .._native.records import Record, one, real, several, whole

# An array to Python, a bare pointer to compiled code.
Array: TypeAlias = np.ndarray

MAX_PARAMETERS = 4
PENDING_ROWS = 4
FIRST_SMOOTHING = 10.0

# `seen_low`, and minus `seen_high`, until a row has supported a predictor.
UNSEEN = 1e300

# The signs of a lost stream: scores of mu, or of sigma, that stay up or down, then low weights.
LOW_WEIGHT = 4
N_SIGNS = 5

# What a feature has been so far.
NEVER_UNKNOWN, ALWAYS_UNKNOWN, SOMETIMES_UNKNOWN = 0.0, 1.0, 2.0

# Why the engine handed control back, as bits of `Model.signal`.
REFUSED, REFIT, ALARM, UNWELL, OFTEN_SET_ASIDE, UNKNOWNS, OUTSIDE_KNOTS = 1, 2, 4, 8, 16, 32, 64
REFITTED, NO_MEMORY = 128, 256


class Moments(Record):
    """Weighted, discounted, centred moments of the columns x and the working response z."""

    weight: float = real(saved=True)
    mean_z: float = real(saved=True)
    square_z: float = real(saved=True)
    mean: Array = real("width", saved=True)
    cross: Array = real("width", saved=True)
    gram: Array = real("width", "width", saved=True)
    # The most that one row adds to each diagonal element of `gram`.
    peak: Array = real("width", saved=True)


class Fit(Record):
    """The coefficients at one strength. Active columns are those in `inverse`."""

    beta: Array = real("width", saved=True)
    # cross - gram @ beta
    gradient: Array = real("width", saved=True)
    # Of the active block of the Gram matrix plus its ridge; zero elsewhere.
    inverse: Array = real("width", "width", saved=True)
    level: int = whole(saved=True)
    # The strength at `level`, over the largest correlation.
    fraction: float = real(saved=True)

    active: Array = whole("width")
    n_active: int = whole()
    is_active: Array = real("width")
    gain: Array = real("width")

    def list_active(self) -> None:
        """After Python has changed `inverse`."""
        self.is_active[:] = self.inverse.diagonal() != 0
        active = np.flatnonzero(self.is_active)
        self.active[: len(active)], self.n_active = active, len(active)


class Rows(Record):
    """A matrix that is as wide as a regression, or has no columns."""

    rows: Array = real("height", "width", saved=True)


class Group(Record):
    """Random effects with one variance, and the table of those that are no columns."""

    # The prior's precision, in usual rows.
    smoothing: float = real(saved=True)
    # The mean squared residual, which turns the inverse of a weight into a variance, or 0.
    dispersion: float = real(saved=True)
    # By entry: its rows' working weight and mean, and the `clock` at which they were updated.
    weight: Array = real("width", saved=True)
    mean: Array = real("width", saved=True)
    updated: Array = real("width", saved=True)
    # For a category in the location, the mean of each entry's centred columns. Its `mean` then
    # includes what they explain.
    design: Rows = one(Rows, saved=True)
    n_entries: int = whole(saved=True)
    # The rows so far, now and when the variance was last estimated.
    clock: float = real(saved=True)
    tuned: float = real(saved=True)

    # The category's or the date's own feature, and the one that says which entry a row has.
    feature: int = whole()
    slot: int = whole()
    # `smoothing` before anything is known.
    first: float = real()
    # The repeats of levels that it takes to outweigh that.
    first_repeats: float = real()


class Regression(Record):
    """One penalised least squares problem, and the search for its strength."""

    moments: Moments = one(Moments, saved=True)
    fit: Fit = one(Fit, saved=True)
    # Walks down the path a few steps a row, and replaces `fit` where it is better.
    candidate: Fit = one(Fit, saved=True)
    search_wait: int = whole(saved=True)
    searching: int = whole(saved=True)
    adopted_price: float = real(saved=True)
    # Discounted sums of the rows' own weights and of their squares.
    row_weight: float = real(saved=True)
    row_square: float = real(saved=True)
    # The same sum of weights, discounted as the means are.
    level_weight: float = real(saved=True)
    # By column: the largest squared distance of a row from its mean, the prior's part of the Gram
    # matrix's diagonal, how much prior centred on 0 it has been given, and its latest value.
    extent: Array = real("width", saved=True)
    prior: Array = real("width", saved=True)
    weak_prior: Array = real("width", saved=True)
    latest: Array = real("width", saved=True)
    # The changes in deviance that single columns' news could have made since the last search.
    news: float = real(saved=True)
    updates: int = whole(saved=True)
    random_state: int = whole(saved=True)
    smoothing: Array = real("width", saved=True)
    # A usual row's weight when the groups' variances were last estimated, or 0.
    smoothing_unit: float = real(saved=True)
    groups: list[Group] = several(Group, saved=True)

    # Of the slopes, and of the means, which need fewer rows and may forget faster.
    retention: float = real()
    level_retention: float = real()
    counts_frequencies: int = whole()
    weak_precision: float = real()
    held_rows: float = real()
    l1_ratio: float = real()
    strength: float = real()
    selects: int = whole()
    searches_fully: int = whole()
    selects_globally: int = whole()
    n_levels: int = whole()
    top_fraction: float = real()
    level_ratio: float = real()
    cost_fixed: float = real()
    cost_log: float = real()
    cost_loglog: float = real()
    shuffles: int = whole()
    rows_per_term: float = real()
    shuns_single_rows: int = whole()
    is_bounded: int = whole()
    has_smooth: int = whole()
    n_groups: int = whole()
    # With groups: for each row being learned, the part of its columns that its levels account for.
    between: Rows = one(Rows)
    lower: Array = real("width")
    upper: Array = real("width")
    penalty_weight: Array = real("width")
    # Neighbouring columns with one positive number share a smoothing parameter. ~g is group g.
    smooth_group: Array = whole("width")
    # 0, 1, 2...
    all: Array = whole("width")

    largest_correlation: float = real()
    shrinkage: float = real()
    work: int = whole()
    square: Array = real("width")
    spread: Array = real("width")
    threshold: Array = real("width")
    ridge: Array = real("width")
    centred: Array = real("width")
    residual: Array = real("width")
    step: Array = real("width")
    change: Array = real("width")
    order: Array = whole("width")


class Meat(Record):
    """The variance of a regression's estimating equation, as centred moments of its columns.

    The matrix is `fade` times: the lower triangle of `gram`, plus the pending rows' squares.
    """

    weight: float = real(saved=True)
    mean: Array = real("width", saved=True)
    gram: Array = real("width", "width", saved=True)
    pending: Array = real("height", "width", saved=True)
    n_pending: int = whole(saved=True)
    fade: float = real(saved=True)


class Scores(Record):
    """Discounted sums over the parameters' scores, each in standard errors of its row."""

    # The lower triangle of their products, and what the working weights expect of its diagonal.
    products: Array = real("width", "width", saved=True)
    weights: Array = real("width", saved=True)
    censored: float = real(saved=True)
    gains: Array = real("width", saved=True)
    # The rows of the last fit from scratch, and those since.
    n_joint: int = whole(saved=True)
    n_online: int = whole(saved=True)


class Working(Record):
    """One parameter's working regression on the rows being learned."""

    design: Array = real("height", "width")
    offset: Array = real("height")
    # The part of the offset that comes from the tables of levels.
    shift: Array = real("height")
    discount: Array = real("height")
    # What each row's deviance counts for: its own weight, discounted and tempered.
    case_weight: Array = real("height")
    # The share of its score that the response bound leaves a row.
    trust: Array = real("height")
    # That of a target seen in full, and the share of it that censoring leaves.
    information: Array = real("height")
    observed: Array = real("height")
    eta: Array = real("height")
    previous_eta: Array = real("height")
    response: Array = real("height")
    weight: Array = real("height")
    slope: Array = real("height")
    block: Array = real("block", "width")
    previous_beta: Array = real("width")
    # The moments from before these rows, which every iteration starts from.
    stored: Moments = one(Moments)

    prior_eta: float = real()
    prior_variance: float = real()
    # By what share this row's step is lengthened.
    extra_gain: float = real()
    # The last row's score in standard errors, and the mean square of the rows' bounded ones.
    score: float = real()
    dispersion: float = real()
    error: float = real()
    usual_information: float = real()
    # Whether `Batch.theta` has been given this parameter's update.
    is_shown: int = whole()
    # Whether the last row's target is only a bound.
    is_censored: int = whole()
    bounded: int = whole()
    halved: int = whole()
    unconverged: int = whole()


class Parameter(Record):
    """One distribution parameter: its columns, link, regression and safeguards."""

    regression: Regression = one(Regression, saved=True)
    meat: Meat = one(Meat, saved=True)
    # The predictors at which the family is sound, and the ones that rows have supported.
    lowest: float = real(saved=True)
    highest: float = real(saved=True)
    seen_low: float = real(saved=True)
    seen_high: float = real(saved=True)
    margin: float = real(saved=True)
    trouble: float = real(saved=True)
    warned: int = whole(saved=True)
    n_bounded: int = whole(saved=True)
    n_halved: int = whole(saved=True)
    n_unconverged: int = whole(saved=True)

    working: Working = one(Working)
    # Where `working` waits while a batch is fitted, and the predictor that a new fit starts from.
    for_one_row: Working = one(Working)
    start: float = real()
    # A column's position among the model's, or ~j for the mark that feature j is unknown.
    source: Array = whole("width")
    # Whether the predictor is free of the target's unit, and whether it is the target's own value.
    is_dimensionless: int = whole()
    is_direct: int = whole()
    offset_source: int = whole()
    link: int = whole()
    link_argument: float = real()


class Inputs(Record):
    """What each feature has been so far."""

    mean: Array = real("width", saved=True)
    known: Array = real("width", saved=True)
    low: Array = real("width", saved=True)
    high: Array = real("width", saved=True)
    last_far: Array = real("width", saved=True)
    history: Array = real("width", saved=True)
    weight: float = real(saved=True)

    current: Array = real("width")
    # The ends of what is usual among the rows of a new fit.
    usual_low: Array = real("width")
    usual_high: Array = real("width")
    # 1 for what stands for a level, and so is never far from its span.
    is_term: Array = real("width")


class Spline(Record):
    """Columns that are cubic between breaks. Row 4i + d of `table` holds degree d of piece i."""

    table: Array = real("height", "width", saved=True)
    origins: Array = real("height", saved=True)
    n_pieces: int = whole(saved=True)
    period: float = real(saved=True)
    # The span of the values that placed its knots, and the rows outside it since.
    low: float = real(saved=True)
    high: float = real(saved=True)
    n_outside: int = whole(saved=True)
    warned: int = whole(saved=True)

    feature: int = whole()


class Recent(Record):
    """A ring of the latest packed rows."""

    rows: Array = real("height", "width", saved=True)
    count: int = whole(saved=True)


class Batch(Record):
    """The rows being learned. `theta` is MAX_PARAMETERS wide."""

    target: Array = real("height")
    weight: Array = real("height")
    side: Array = whole("height")
    loss: Array = real("height")
    theta: Array = real("height", "width")
    typical_weight: float = real()


class Cycles(Record):
    """How IRLS iterates."""

    max_outer: int = whole()
    max_inner: int = whole()
    max_halvings: int = whole()
    abs_tol: float = real()
    rel_tol: float = real()
    response_bound: float = real()
    tempering: float = real()
    holds_out: int = whole()
    has_priors: int = whole()
    # Whether the rows are the first, and the parameters at their starting values.
    is_new: int = whole()
    # Whether the rows are fitted as a whole, rather than being one more row of a stream.
    joint: int = whole()


class Model(Record):
    """Everything the engine needs. Its width is that of the spline columns plus the features,
    and its height N_SIGNS."""

    parameters: list[Parameter] = several(Parameter, saved=True)
    inputs: Inputs = one(Inputs, saved=True)
    splines: list[Spline] = several(Spline, saved=True)
    recent: Recent = one(Recent, saved=True)
    scores: Scores = one(Scores, saved=True)
    # Measured from `loss_origin` a row, so that the target's unit does not enter it.
    deviance: float = real(saved=True)
    loss_origin: float = real(saved=True)
    started: int = whole(saved=True)
    # The size of `recent` at which the warm-up refits next; 0 once it is over.
    next_refit: int = whole(saved=True)
    # Page's cumulative sums, one for each sign that the stream is lost. A negative one is resting.
    evidence: Array = real("height", saved=True)
    # The location's latest error in standard errors, and discounted sums of the errors' squares
    # and of their products with the one before.
    last_error: float = real(saved=True)
    error_squares: float = real(saved=True)
    error_products: float = real(saved=True)
    least_target: float = real(saved=True)
    greatest_target: float = real(saved=True)
    n_rows: int = whole(saved=True)
    n_set_aside: int = whole(saved=True)
    n_restarts: int = whole(saved=True)
    warned_of_set_aside: int = whole(saved=True)

    n_parameters: int = whole()
    n_splines: int = whole()
    order: Array = whole("height")
    logpdf: int = whole()
    # The family's functions for a row of each side. Those for censored rows are 0 until needed.
    logpdfs: Array = whole("height")
    derivatives: Array = whole("height")
    center: int = whole()
    # The function that consults the tables of levels, or 0, and this record's own address for it.
    levels: int = whole()
    itself: int = whole()
    # The function that lengthens the steps, or 0 until rows have been censored.
    set_gains: int = whole()
    # Whether mu is the distribution's centre whatever its shape.
    mu_is_central: int = whole()
    sigma_is_unbounded: int = whole()
    reports_median: int = whole()
    target_low: float = real()
    target_high: float = real()
    target_whole: int = whole()
    feature_reach: float = real()
    predictor_margin: float = real()
    restarts: int = whole()
    widens: int = whole()
    marks_unknowns: int = whole()
    farthest_feature: int = whole()
    # The floats that one forecast needs on the stack.
    scratch_size: int = whole()
    is_cancelled: int = whole()
    cycles: Cycles = one(Cycles)
    # For a refit that the engine makes by itself, and for a batch that it is given.
    refit_cycles: Cycles = one(Cycles)
    batch_cycles: Cycles = one(Cycles)
    has_converged: int = whole()
    warmup: int = whole()
    ends_warmup_early: int = whole()
    # The family's function for starting values, or 0 if they take Python.
    start: int = whole()
    batch: Batch = one(Batch)
    signal: int = whole()
    columns: Array = real("width")
    ordinary: Array = real("width")
    pair: Array = real("height")


class Entrance(Record):
    """How one Python object becomes a row of a model. All but the counts are addresses."""

    model: int = whole()
    row: int = whole()
    learn: int = whole()
    # The set of the types that are plain numbers, and the list of the features' keys.
    kinds: int = whole()
    keys: int = whole()
    n_features: int = whole()
    # The most keys of a dict that brings nothing new, or -1 if the numbers come as a list.
    most_keys: int = whole()
