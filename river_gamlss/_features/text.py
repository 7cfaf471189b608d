"""Telling words from numbers and dates that were never parsed."""

from __future__ import annotations

import re

_DIGITS = r"(\d+([,.'_\s]\d{3})*([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?"
_MONEY = r"[$€£¥₹]"
_SIGN = r"[-+\u2212]"
_NUMBER = re.compile(
    rf"{_SIGN}?({_MONEY}\s?{_SIGN}?)?{_DIGITS}(\s?(%|{_MONEY}))?|\({_MONEY}?{_DIGITS}\)",
    re.IGNORECASE,
)
_SPECIAL_NUMBERS = {"nan", "NaN", "inf", "-inf", "Inf", "-Inf", "Infinity", "-Infinity"}

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = r"\d{1,2}(st|nd|rd|th|\.)?"
_DAYS = (
    r"\d{4}(?P<a>[-/.])\d{1,2}(?P=a)\d{1,2}",
    r"\d{1,2}(?P<b>[-/.])\d{1,2}(?P=b)(\d{2}|\d{4})",
    rf"{_DAY}[-/\s]?{_MONTH}[-/,\s]*(\d{{2}}|\d{{4}})",
    rf"{_MONTH}[-/\s]*({_DAY}[-/,\s]+)?\d{{4}}",
    r"(19|20)\d{2}[-/](0[1-9]|1[0-2])",
    r"\d{8}(?=t)",
)
_CLOCK = r"\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)?(\s?[ap]\.?m\.?)?"
_ZONE = r"(\s?(z|[a-z]{3,4}|[-+]\d{2}(:?\d{2})?))*"
_TIME = re.compile(
    rf"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s)?({'|'.join(_DAYS)})"
    rf"([t,\s]+({_CLOCK}|\d{{2,6}}){_ZONE})?|{_CLOCK}{_ZONE}",
    re.IGNORECASE,
)
# No number or date is longer, and matching a long text can take long.
_LONGEST = 48
_PLACEHOLDER = re.compile(
    r"[-\u2013\u2014?.]*|#?n[./]?a\.?|<na>|na[nt]|n/e|null|none|missing|unknown|\\n"
)


def reads_as_number(text: str) -> bool:
    text = text.strip()
    return text in _SPECIAL_NUMBERS or (len(text) <= _LONGEST and bool(_NUMBER.fullmatch(text)))


def reads_as_time(text: str) -> bool:
    text = text.strip()
    return len(text) <= _LONGEST and bool(_TIME.fullmatch(text))


def is_placeholder(text: str) -> bool:
    """Whether it is one of the usual ways to write a missing value."""
    return bool(_PLACEHOLDER.fullmatch(folded(text)))


def is_word(text: str) -> bool:
    """Whether a column of numbers would not hold it, not even for a missing value."""
    return any(map(str.isalpha, text)) and not is_placeholder(text)


def folded(value: object) -> str:
    """Equal for what a reader would take for the same name."""
    return str(value).strip().casefold()
