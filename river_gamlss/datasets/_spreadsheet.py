"""Reading text, numbers and times from a CSV file in the ways that spreadsheets save them.

A notation is settled for the whole file at once. Where two readings fit, the file is refused.
"""

from __future__ import annotations

import codecs
import csv
import datetime
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from .._features.terms import KNOTS, MONTH
from .._features.text import is_placeholder

__all__ = ["Row", "parse_numbers", "parse_times", "read_rows"]

Value = TypeVar("Value")

# UTF-32's marks come first, because one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ",;\t|"
_TIME = re.compile(
    r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})"
    r"(?:(?:t|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]0+)?)?\s*(am|pm)?)?"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_DAY_FIRST = re.compile(r"^(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,})\.?[-/, ]*")
_MONTH_FIRST = re.compile(r"^(?P<month>[a-z]{3,})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+")
# Spreadsheets count days from here. Five digits are the years 1927 to 2173.
_SERIAL_ORIGIN = datetime.datetime(1899, 12, 30)
_SERIAL = re.compile(r"(\d{5})(?:[.,](\d*))?")


class Row(NamedTuple):
    line: int
    time: str
    values: list[str]


def read_rows(content: bytes, columns: Sequence[str]) -> list[Row]:
    """The rows below the header: their cells in `columns`, and in the first other column."""
    lines = re.split(r"\r\n|\r|\n", _decode(content))
    header_line, delimiter, header = _find_header(lines, columns)
    positions = [header.index(_plain(column)) for column in columns]
    reader = csv.reader(lines[header_line:], delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    time_position = None
    try:
        for cells in reader:
            line = header_line + reader.line_num
            cells = [cell.strip() for cell in cells]
            if not any(cells):
                continue
            if len(cells) <= max(positions) or any(cells[len(header) :]):
                raise ValueError(
                    f"line {line} has {len(cells)} cells where the header has {len(header)}: "
                    f"{lines[line - 1][:100]!r}"
                )
            cells += [""] * (len(header) - len(cells))
            if time_position is None:
                time_position = _find_time(cells, positions, line)
            rows.append(Row(line, cells[time_position], [cells[i] for i in positions]))
    except csv.Error as error:
        raise ValueError(f"line {header_line + reader.line_num} is not CSV ({error})") from None
    if not rows:
        raise ValueError("there are no rows below the header")
    return rows


def parse_numbers(rows: Sequence[Row], columns: Sequence[str]) -> list[list[float]]:
    """The rows' values, written with a decimal point or a decimal comma."""
    cells = {cell for row in rows for cell in row.values}
    readings = _best_readings(cells, [_number_reader(".", ","), _number_reader(",", ".")])
    first, last = readings[0], readings[-1]
    if len(first) < len(cells) or first != last:
        for row in rows:
            for column, cell in zip(columns, row.values, strict=True):
                where = f"{column} on line {row.line}"
                if is_placeholder(cell):
                    found = repr(cell) if cell else "empty"
                    raise ValueError(f"{where} is {found}, a missing value: fill it in")
                if cell not in first:
                    raise ValueError(f"{where} is {cell!r}, not a number written like the others")
                if len(first) == len(cells) and first[cell] != last[cell]:
                    raise ValueError(
                        f"{where} is {cell!r}, which may be {first[cell]} or {last[cell]}: "
                        "save the numbers without thousands separators"
                    )
    return [[first[cell] for cell in row.values] for row in rows]


def parse_times(rows: Sequence[Row]) -> list[datetime.datetime]:
    """The times of rows that follow each other closely, in whichever order dates are written."""
    cells = {row.time for row in rows}
    readers = [_time_reader(order) for order in ("ymd", "dmy", "mdy")]
    readings = _best_readings(cells, [*readers, _time_with_month_name, _serial_time])
    for row in rows:
        if is_placeholder(row.time):
            raise ValueError(f"the time on line {row.line} is missing")
        if row.time not in readings[0]:
            raise ValueError(
                f"the time on line {row.line} is {row.time!r}: write all times like "
                "2015-01-31 23:00, in local time without a zone"
            )
    # Swapping day and month scatters consecutive days over the year.
    spans = [max(reading.values()) - min(reading.values()) for reading in readings]
    times, *others = (r for r, span in zip(readings, spans, strict=True) if span == min(spans))
    if any(other != times for other in others):
        raise ValueError(f"{rows[0].time!r} may start with the day or the month: write 2015-01-31")
    return [times[row.time] for row in rows]


def _decode(content: bytes) -> str:
    if content.startswith(_WORKBOOK_MARKS):
        raise ValueError("it is a workbook or an archive: save it as CSV")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding).replace("\ufeff", "")
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"it is cut off or is not text ({error})") from None
        # Only ASCII carries meaning here, so the choice of code page cannot change a value.
        return content.decode("latin-1")


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _find_header(lines: list[str], columns: Sequence[str]) -> tuple[int, str, list[str]]:
    fewest_missing = list(columns)
    for number, line in enumerate(lines[:100], start=1):
        for delimiter in _DELIMITERS:
            cells = csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
            header = [_plain(cell) for cell in next(cells, [])]
            missing = [column for column in columns if _plain(column) not in header]
            if not missing:
                for column in columns:
                    if header.count(_plain(column)) > 1:
                        raise ValueError(f"the header on line {number} has {column} twice")
                return number, delimiter, header
            fewest_missing = min(fewest_missing, missing, key=len)
    raise ValueError(f"found no header with the columns {', '.join(fewest_missing)}")


def _find_time(cells: list[str], taken: list[int], line: int) -> int:
    others = [i for i, cell in enumerate(cells) if cell and i not in taken]
    if not others:
        raise ValueError(f"line {line} has no time")
    dates = [i for i in others if _TIME.match(cells[i].lower()) or _time_with_month_name(cells[i])]
    serials = [i for i in others if _serial_time(cells[i])]
    return (dates or serials or others)[0]


def _best_readings(
    cells: set[str], readers: Iterable[Callable[[str], Value | None]]
) -> list[dict[str, Value]]:
    """What the readers make of the cells, for those readers that understand the most."""
    readings = [{c: value for c in cells if (value := read(c)) is not None} for read in readers]
    most = max(map(len, readings))
    return [reading for reading in readings if len(reading) == most]


def _number_reader(decimal: str, thousands: str) -> Callable[[str], float | None]:
    groups = thousands + " '\u2019\u00a0\u202f"
    pattern = re.compile(
        rf"[-+\u2212]?(?:\d*|[1-9]\d?\d?(?:[{groups}]\d\d\d)+)(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?"
    )
    to_python = str.maketrans(decimal + "\u2212", ".-", groups)

    def read(cell: str) -> float | None:
        if not pattern.fullmatch(cell):
            return None
        try:
            number = float(cell.translate(to_python))
        except ValueError:
            return None
        return number if math.isfinite(number) else None

    return read


def _time_reader(order: str) -> Callable[[str], datetime.datetime | None]:
    year_at, month_at, day_at = map(order.index, "ymd")

    def read(cell: str) -> datetime.datetime | None:
        match = _TIME.fullmatch(cell.lower())
        if not match:
            return None
        date, (hours, minutes, seconds, half) = match.group(1, 3, 4), match.group(5, 6, 7, 8)
        year, hour = int(date[year_at]), int(hours or 0)
        if len(date[year_at]) == 2 and year_at > 0:
            year += 2000
        if year < 1900 or (half and not 1 <= hour <= 12):
            return None
        if half:
            hour = hour % 12 + 12 * (half == "pm")
        month, day = int(date[month_at]), int(date[day_at])
        try:
            return datetime.datetime(year, month, day, hour, int(minutes or 0), int(seconds or 0))
        except ValueError:
            return None

    return read


def _time_with_month_name(cell: str) -> datetime.datetime | None:
    """As in "1 Jan 2015 00:00:00", "01-Jan-15 0:00" or "Thursday, January 1, 2015 12:00 AM"."""
    cell = _WEEKDAY.sub("", " ".join(cell.lower().split()))
    match = _DAY_FIRST.match(cell) or _MONTH_FIRST.match(cell)
    for month, name in enumerate(KNOTS[MONTH], start=1):
        if match and name.lower().startswith(match["month"]):
            return _time_reader("dmy")(f"{match['day']}-{month}-{cell[match.end() :]}")
    return None


def _serial_time(cell: str) -> datetime.datetime | None:
    """Days and their fraction. It is a full hour if one would be written with these digits."""
    match = _SERIAL.fullmatch(cell)
    if not match:
        return None
    digits = match[2] or ""
    seconds = 86400 * float(f"0.{digits}0")
    rounding = 86400 * 10.0 ** -max(len(digits), 2) / 2
    hour = 3600 * round(seconds / 3600)
    seconds = hour if abs(seconds - hour) <= rounding + 1e-3 else round(seconds)
    return _SERIAL_ORIGIN + datetime.timedelta(days=int(match[1]), seconds=seconds)
