"""Immutable values that JSON lacks, each as a tag and the plain parts that make it up."""

from __future__ import annotations

import datetime
import decimal
import fractions
import struct
import uuid
import zoneinfo
from collections.abc import Callable
from typing import Any, NamedTuple

from .._features.inputs import RealLabel, TextLabel, WholeLabel
from .._forecasts.copula import Copula
from .._forecasts.forecast import Forecast
from .._forecasts.joint import Joint, JointForecast

__all__ = ["BY_TAG", "BY_TYPE"]


class Kind(NamedTuple):
    cls: type
    split: Callable[[Any], Any]
    join: Callable[..., Any]


def _split_time(time: datetime.time | datetime.datetime) -> tuple[Any, ...]:
    return time.hour, time.minute, time.second, time.microsecond, time.tzinfo, time.fold


def _split_zone(zone: zoneinfo.ZoneInfo) -> tuple[str]:
    if zone.key is None:
        raise TypeError("Cannot save a time zone that has no name, such as one read from a file.")
    return (zone.key,)


def _join_forecast(value: float, dist: Any) -> Forecast:
    return Forecast(value) if dist is None else Forecast._of(value, dist)


BY_TAG = {
    # Only for what a JSON number cannot hold: huge integers, infinities and the bits of a NaN.
    "int": Kind(int, lambda v: (hex(v),), lambda text: int(text, 16)),
    "float": Kind(
        float,
        lambda v: (struct.pack(">d", v).hex(),),
        lambda text: struct.unpack(">d", bytes.fromhex(text))[0],
    ),
    "forecast": Kind(Forecast, lambda v: (float(v), getattr(v, "dist", None)), _join_forecast),
    "joint": Kind(
        Joint,
        lambda v: (v.targets, list(v.margins.values()), v._copula.root, v._copula.df),
        lambda targets, margins, *copula: Joint(targets, margins, Copula(*copula)),
    ),
    "jointforecast": Kind(
        JointForecast,
        lambda v: (*v._parts[:2], v._parts[2].root, v._parts[2].df),
        lambda targets, forecasts, *copula: JointForecast(targets, forecasts, Copula(*copula)),
    ),
    "textlabel": Kind(TextLabel, lambda v: (str.__str__(v),), TextLabel),
    "wholelabel": Kind(WholeLabel, lambda v: (int(v),), WholeLabel),
    "reallabel": Kind(RealLabel, lambda v: (float(v),), RealLabel),
    "complex": Kind(complex, lambda v: (v.real, v.imag), complex),
    "bytes": Kind(bytes, lambda v: (v.hex(),), bytes.fromhex),
    "tuple": Kind(tuple, tuple, lambda *items: items),
    "frozenset": Kind(frozenset, tuple, lambda *items: frozenset(items)),
    "range": Kind(range, lambda v: (v.start, v.stop, v.step), range),
    "decimal": Kind(decimal.Decimal, lambda v: (str(v),), decimal.Decimal),
    "fraction": Kind(
        fractions.Fraction, lambda v: v.as_integer_ratio(), lambda n, d: fractions.Fraction(n, d)
    ),
    "uuid": Kind(uuid.UUID, lambda v: (v.hex,), uuid.UUID),
    "date": Kind(datetime.date, lambda v: (v.year, v.month, v.day), datetime.date),
    "time": Kind(
        datetime.time, _split_time, lambda *parts: datetime.time(*parts[:-1], fold=parts[-1])
    ),
    "datetime": Kind(
        datetime.datetime,
        lambda v: (v.year, v.month, v.day, *_split_time(v)),
        lambda *parts: datetime.datetime(*parts[:-1], fold=parts[-1]),
    ),
    "timedelta": Kind(
        datetime.timedelta, lambda v: (v.days, v.seconds, v.microseconds), datetime.timedelta
    ),
    "timezone": Kind(datetime.timezone, lambda v: (v.utcoffset(None),), datetime.timezone),
    "zoneinfo": Kind(zoneinfo.ZoneInfo, _split_zone, zoneinfo.ZoneInfo),
}

BY_TYPE = {kind.cls: (tag, kind) for tag, kind in BY_TAG.items()}
