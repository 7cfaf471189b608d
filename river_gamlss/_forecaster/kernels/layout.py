"""Where things lie in a series' state and in a row, on which Python and compiled code agree."""

from __future__ import annotations

from typing import Any, NamedTuple

N_EXPERTS = 18
# The smoothers run afresh over this many of the latest values.
SMOOTHED = 48

# How a target becomes the engine's: less the centre and over the scale; as it is, with the log of
# the centre as the offset; over the centre; as it is, with the logit of the centre as the offset.
STANDARDISED, COUNT, RATIO, SHARE = range(4)
N_KINDS = 4
BY_THE_DATA = -1

# A series' running statistics.
(
    AGE,  # steps since its first known value
    GAP,  # missing values since the latest known one
    WAS_NEGATIVE,
    WAS_FRACTION,
    MEAN,
    SIZE,  # mean absolute value
    DRIFT,
    ZEROS,  # share of zeros
    ZERO_RUN,
    N_ERRORS,
    ERROR,  # mean absolute one-step error, and the same with a short and a long memory
    RECENT_ERROR,
    USUAL_ERROR,
    ERROR_SIZE,  # the size of the values at which ERROR was measured
    BIAS,
    SKEW,
    FAR_ERROR,  # the mean over the phases of their errors beyond the first step
    CLIPPED_SIDE,
    JUMPS,  # errors in a row that were far beyond the usual ones
    PATH_START,  # the age at the origin of the forecast that is followed whole, or 0
    PATH_PERSISTENCE,
    N_INNOVATIONS,  # from here on they serve the regression on covariates
    FORM,  # that of the two which fits better
    LOG_SIZE,  # the mean of the relative form's target
    INNOVATION,
    FILTER_LEVEL,  # these two have a place for each form
    _,
    RESIDUAL,
    _,
    N_STATISTICS,
) = range(30)
# Covariates add an amount to a series, or multiply it.
ADDITIVE, RELATIVE = range(2)

# The features for the location: each expert's distance from the centre, then these.
SEASONAL, LATEST_BIAS, USUAL_SKEW, FADING, EFFECT, N_LOCATION = range(N_EXPERTS, N_EXPERTS + 6)
# The features for the scale.
(
    RECENT,
    USUAL,
    GROWTH,
    DISAGREEMENT,
    LEVEL,
    YOUTH,
    POSITION,
    PHASE_ERROR,
    FAR_PHASE_ERROR,
    VARIATION,
    YOUNG_VARIATION,
    MOVE,
    ODDNESS,
    EFFECT_SIZE,
    N_FEATURES,
) = range(N_LOCATION, N_LOCATION + 15)
# What else a forecast needs, to be finished or judged. The last two are kept in double precision.
KIND, STEP, UNIT, FLOOR, PAST_EFFECT, CENTRE, SCALE, DRAFT_SIZE = range(N_FEATURES, N_FEATURES + 8)

# The rows of a series' table of covariates. The phases, the window and the Gram matrix follow.
# Each form has a row of cross products, then one of slopes.
X_COUNT, X_REACH, X_MEAN, X_LEVEL, X_CROSS, X_SLOPE, _, _, X_PHASES = range(9)
# The rows of the table that all series share, before its Gram matrix.
SHARED_CROSS, SHARED_SLOPE, _, _, SHARED_GRAM = range(5)

# The errors of a series grow as the step to a power, its persistence: 0 for noise and 0.5 for a
# random walk. The correlation of the steps is learned at each of these.
PERSISTENCES = (0.05, 0.3, 0.55, 0.8)

# A plan is these integers, the cuts of `Series`, the seasons, 0, and each band's last step.
N_SEASONS, N_BANDS, WINDOW, FIXED_KIND, MIRRORS, CUTS = range(6)


class Series(NamedTuple):
    """Pointers to one series' state, then to scratch space, then what all series have in common."""

    stats: Any
    ring: Any  # the latest values
    indices: Any  # all seasons' slow indices, then their fast ones
    noise: Any  # the variance around each season's slow indices, then around the fast ones
    losses: Any  # by band and expert
    growths: Any  # by band: a sum of errors over the one-step error, and its weight
    phase_errors: Any  # at the first step, then at all others
    phase_zeros: Any
    phase_filter: Any  # by form
    path: Any  # the centres and scales of one whole forecast. Errors replace the centres.
    anchors: Any  # the centre and scale of each draft that waits for its target

    window: Any  # the ring in order, without the covariates' effect
    shrunk: Any  # the indices, shrunk
    seasonal: Any  # their sums over the smoothed values
    levels: Any
    experts: Any
    weights: Any  # by band and expert
    log_growth: Any  # by band
    middles: Any  # each band's middle, as the logarithm of a step
    draft: Any
    moves: Any  # what the level and season leave of each covariate

    seasons: Any
    edges: Any  # band b has the steps after edges[b], up to edges[b + 1]
    width: int  # of the window
    short: int  # the shortest season, or 1
    long: int
    n_indices: int


N_POINTERS = 21
