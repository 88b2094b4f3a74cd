"""Checks that an index or a time column is evenly spaced, and takes the sample rate from it."""

import functools
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

import numpy as np

from qconv.classical.arrays import Mask, Reals
from qconv.readers.numbers import PLAIN_NUMBER
from qconv.readers.request import ReadReport
from qconv.readers.sampling import SampleRate, TimeAxis

_DAY = 86400
_CLOCK = re.compile(
    r"(?:(?P<days>\d+) days?,? )?(?<![\d:])(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d{1,3}):"
    r"(?P<seconds>\d\d)(?:[.,:](?P<fraction>\d+))?(?: ?(?P<half>[AP])M)?"
    r" ?(?:Z|(?:UTC|GMT|[A-Z]{1,3}[ESD]T)\b"
    r"|(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.I,
)
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")
_DATE_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y %m", "%m %Y"),
    *("%d %b %Y", "%b %d %Y", "%d %b %y", "%Y %b %d", "%d %B %Y", "%B %d %Y", "%b %Y", "%B %Y"),
    *("%a %b %d %Y", "%a %d %b %Y", "%Y%m%d"),
)
"""For strptime, with any separator as one space."""
_SHORTEST_STEP, _LONGEST_STEP = 0.55, 1.6
"""The steps, as multiples of the usual one, that jitter explains. A missing row doubles a step."""


def stamp_seconds(cells: Sequence[str]) -> tuple[Reals, bool] | None:
    """Return dates or clock times as seconds from the first, and whether that unit is certain.

    It is uncertain for times such as 12:30 with no date, which may be minutes or hours. Where day
    and month could be either way round, the order that gives the evener steps is taken. Returns
    None unless every cell can be read.
    """
    if all(map(_ISO_STAMP.fullmatch, cells)):
        # The commonest form, which numpy reads much faster.
        with suppress(ValueError):
            stamps = np.array(cells, "datetime64[us]")
            return (stamps - stamps[0]) / np.timedelta64(1, "s"), True
    clocks = [_CLOCK.search(cell) for cell in cells]
    rests = (_CLOCK.sub(" ", cell, count=1) for cell in cells)
    dates = [" ".join(re.findall(r"\d+|[^\W\d_]{3,}", rest)) for rest in rests]
    has_dates = any(dates)
    if not (all(dates) if has_dates else all(clocks)):
        return None
    times = np.array([_clock_seconds(clock, has_dates) if clock else 0.0 for clock in clocks])
    if not has_dates:
        [first] = filter(None, clocks[:1])
        # A clock with no date may pass midnight.
        times = times if first["days"] else np.unwrap(times, period=_DAY)
        return times - times[0], bool(first["hours"] or first["fraction"] or first["half"])
    candidates = [days for form in _DATE_FORMATS if (days := _day_numbers(dates, form)) is not None]
    seconds = [(days - days[0]) * _DAY + (times - times[0]) for days in candidates]
    return (min(seconds, key=lambda own: _uneven(own).sum()), True) if seconds else None


def _clock_seconds(clock: re.Match[str], has_date: bool) -> float:
    """The seconds since midnight, in UTC if the clock names its zone."""
    hours, minutes, seconds = (int(clock[part] or 0) for part in ("hours", "minutes", "seconds"))
    if not clock["hours"] and (has_date or clock["half"]) and not clock["fraction"]:
        hours, minutes, seconds = minutes, seconds, 0
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] in "Pp")
    zone = 60 * int(clock["zone_hours"] or 0) + int(clock["zone_minutes"] or 0)
    minutes -= -zone if clock["sign"] == "-" else zone
    whole = int(clock["days"] or 0) * _DAY + 3600 * hours + 60 * minutes + seconds
    return whole + float(f"0.{clock['fraction'] or 0}")


def _day_numbers(dates: Sequence[str], form: str) -> Reals | None:
    @functools.cache
    def day_number(date: str) -> int:
        return datetime.strptime(date, form).toordinal()

    try:
        return np.array([day_number(date) for date in dates], float)
    except ValueError:
        return None


def last_digit(cells: Sequence[str]) -> float:
    """The place value of the last digit that these numbers or clock times show, such as 0.001."""
    numbers = (cell.rpartition(":")[2].replace(",", ".") for cell in cells[-20:])
    exponents = (int(Decimal(n).as_tuple().exponent) for n in numbers if PLAIN_NUMBER.fullmatch(n))
    return 10.0 ** min(exponents, default=0)


def _uneven(values: Reals) -> Mask:
    """Mark each step that is too long or too short for jitter, or that goes the wrong way."""
    steps = np.diff(values)
    steps = -steps if len(steps) and np.median(steps) < 0 else steps
    if not (rising := np.sort(steps[steps > 0])).size:
        return np.ones(len(steps), bool)
    ratios = steps / rising[(len(rising) - 1) // 2]
    return np.asarray((ratios < _SHORTEST_STEP) | (ratios > _LONGEST_STEP))


def uneven_steps(values: Reals, resolution: float = 0.0) -> Mask:
    """Mark the steps at which rows may be missing, repeated or out of order.

    Times that are rounded to a `resolution` near their step, such as 0, 1, 3, 4, 6 ms, are even if
    they lie on a straight line to within that rounding. A few long steps are gaps all the same.
    """
    uneven = _uneven(values)
    if resolution and min(uneven.sum(), (~uneven).sum()) > 2 and np.all(np.diff(values) > 0):
        positions, times = np.arange(len(values)), values - values[0]
        residuals = times - np.polyval(np.polyfit(positions, times, 1), positions)
        if np.ptp(residuals) <= 1.1 * resolution:
            return np.zeros_like(uneven)
    return uneven


def record_times(
    axis: TimeAxis, uneven: Mask, unit: float | None, column: str, report: ReadReport
) -> None:
    """Keep a time column, and the rate of its even steps if its `unit` in seconds is known."""
    report.times, steps = axis, np.abs(np.diff(axis.values))[~uneven]
    if not unit or 2 * len(steps) <= len(uneven):
        return
    # Jitter and rounding leave the rate this much in doubt, and within that a whole one is meant.
    spread = np.ptp(steps) + 2 * np.spacing(np.abs(axis.values).max())
    rate, doubt = 1 / (unit * steps.mean()), spread / steps.sum() + 1e-9
    is_whole = abs(round(rate) / rate - 1) <= doubt
    report.add_rate(SampleRate(float(round(rate) if is_whole else rate), column))
