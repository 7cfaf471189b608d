"""The layout of a packed row, on which Python and compiled code agree."""

# A packed row is its target, its weight, then its features.
TARGET, WEIGHT, FEATURES = 0, 1, 2

# Squares of larger values would overflow the moments.
LARGEST = 1e100
