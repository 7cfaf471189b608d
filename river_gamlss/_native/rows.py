"""The layout of a packed row, on which Python and compiled code agree."""

# A packed row is its target, its weight, the side on which it is censored, then its features.
TARGET, WEIGHT, SIDE, FEATURES = 0, 1, 2, 3
# A target that is not censored has the side 0.
SIDES = {"left": 1.0, "right": 2.0}

# Squares of larger values would overflow the moments.
LARGEST = 1e100
