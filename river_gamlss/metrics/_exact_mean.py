"""A weighted mean from which any value can be taken out again without a trace."""

from __future__ import annotations

import math

from .._features.inputs import weight_value

__all__ = ["ExactMean"]

# Every finite float is a whole multiple of 2 ** -1074.
_BITS = 1074
_BATCH = 256


class ExactMean:
    """Sums are integers, and values that are not finite are counted apart.

    A float sum would keep the rounding error of one huge score, and the NaN of one infinite
    score, long after a rolling window has dropped it.
    """

    def __init__(self) -> None:
        self._sums = {"total": 0, "weight": 0, "inf": 0, "-inf": 0, "nan": 0}
        # Values of weight 1 wait here, since summing them in batches is several times cheaper.
        self._pending: list[float] = []

    def add(self, value: float, w: float) -> None:
        if w != 1.0:
            self._sums = _counted(self._sums, value, weight_value(w), 1)
            return
        self._pending.append(value)
        if len(self._pending) >= _BATCH:
            self._count_pending()

    def remove(self, value: float, w: float) -> None:
        self._sums = _counted(self._sums, value, weight_value(w), -1)

    def sums(self) -> dict[str, int]:
        """The whole state, brought up to date."""
        self._count_pending()
        return self._sums

    def get(self) -> float:
        sums = self.sums()
        if sums["nan"] or sums["inf"] or sums["-inf"]:
            return sum(float(name) for name in ("nan", "inf", "-inf") if sums[name])
        return sums["total"] / sums["weight"] if sums["weight"] > 0 else 0.0

    def _count_pending(self) -> None:
        sums, values = dict(self._sums), list(self._pending)
        if len(values) < 2 or not sum(map(abs, values)) < 1e300:
            for value in values:
                sums = _counted(sums, value, 1.0, 1)
        else:
            sums["weight"] += len(values) << _BITS
            # fsum rounds only once, so a few rounds take out the exact sum, 53 bits at a time.
            while part := math.fsum(values):
                sums["total"] += _whole(part)
                values.append(-part)
        self._sums, self._pending = sums, []


def _counted(sums: dict[str, int], value: float, w: float, sign: int) -> dict[str, int]:
    """New sums, which replace the old at a stroke, so that Ctrl-C cannot leave half a value."""
    if w == 0.0:
        return sums
    sums, value = dict(sums), value * w
    if math.isfinite(value):
        sums["total"] += sign * _whole(value)
    else:
        sums[repr(value)] += sign
    sums["weight"] += sign * _whole(w)
    return sums


def _whole(value: float) -> int:
    numerator, denominator = value.as_integer_ratio()
    return numerator << (_BITS + 1 - denominator.bit_length())
