"""The sample rate and the sample times of a signal, and the rates that files state in words."""

import math
import re
from dataclasses import dataclass

from qconv.classical.arrays import Reals

RATE_TOLERANCE = 0.01
"""Rates within this share count as equal. A judgement: above clock drift and rounded times."""

_TIME_UNITS = {
    "s|secs?|seconds?|sekunden|secondes": 1.0,
    "ms|msecs?|millis(?:econds?)?": 1e-3,
    "[u\u00b5\u03bc]s(?:ec)?|micros(?:econds?)?": 1e-6,
    "ns(?:ec)?|nanos(?:econds?)?": 1e-9,
    "ps|picoseconds?": 1e-12,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "days?": 86400.0,
}
"""The spellings of each unit, and its length in seconds."""
_TIME_UNIT = "|".join(_TIME_UNITS)
_SAMPLES_PER_SECOND = r"[kMG]?(?:sps|(?:s|sa|samples?) ?(?:/|per) ?s(?:ec(?:ond)?)?)"
_RATE_UNIT = rf"[kMG]?(?:hz|hertz)|{_SAMPLES_PER_SECOND}"
_RATE_LABEL = (
    r"(?<![a-z])(?:f_?s|sr|srate|sfreq|odr|sampled at|samples (?:per |/)sec(?:ond)?"
    r"|(?:sampl(?:e|ing)|acquisition|scan|frame)[ _-]?(?:rate|freq[a-z]*)"
    r"|abtast(?:rate|frequenz)|messrate|[e\u00e9]chantillonnage)|^\W*(?:rate|sampling)"
)
_INTERVAL_LABEL = (
    r"(?<![a-z])(?:dt|(?:delta|\u0394)[ _]?t|time[ _-]?(?:step|increment|interval)|abtastintervall"
    r"|(?:sampl(?:e|ing)|logging|recording)[ _-]?(?:interval|period|spacing)|sampled? every)"
    r"|^\W*(?:interval|t_?s)"
)
_NUMBER = r"(?P<number>(?:\d+(?:[ ,'](?=\d{3}\b)\d{3})*(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?)"


def _statement(label: str, unit: str) -> re.Pattern[str]:
    """A pattern for a label and its number, with the unit before the number, after it or absent."""
    return re.compile(
        rf"(?:{label})(?:[ _]*(?:in )?[(\[]?(?P<before>{unit})[)\]]?)?(?: is| of| was)?"
        rf"[\s\"':=,;]+{_NUMBER}"
        rf"(?:[\s\"',;]*[(\[]?(?P<after>{unit})(?![a-z])|[\s\"'.]*(?:[,;]|$)"
        r"|\s+(?:\w+ ?[=:]|mono|stereo))",
        re.I,
    )


_RATE = _statement(_RATE_LABEL, _RATE_UNIT)
_INTERVAL = _statement(_INTERVAL_LABEL, _TIME_UNIT)
_COUNTED_RATE = re.compile(
    rf"(?<![\w.]){_NUMBER} ?(?P<after>{_SAMPLES_PER_SECOND})(?P<before>)\b", re.I
)
_BARE_RATE = re.compile(
    rf"\W*{_NUMBER} ?(?P<after>{_RATE_UNIT})(?P<before>)"
    r"(?:[\W\d]|bits?|mono|stereo|channels?|pcm|sampl(?:e|ing)|rate|frequency)*",
    re.I,
)
"""A line with only a frequency and an audio format, such as `48000 Hz, 16 bit`."""


@dataclass(frozen=True)
class SampleRate:
    """A sample rate, with where it was found."""

    hertz: float
    origin: str
    """For messages, such as `row 2`, `column 'time'` or `the file's header`."""

    def __str__(self) -> str:
        return f"{self.hertz:.10g} Hz from {self.origin}"

    def differs_from(self, other: "SampleRate") -> bool:
        return not math.isclose(self.hertz, other.hertz, rel_tol=RATE_TOLERANCE)


@dataclass(frozen=True)
class TimeAxis:
    """The time column of a table."""

    name: str
    """Its header, with any unit."""
    values: Reals
    """The times in the column's own unit. Dates and clock times are seconds from the first."""
    stamps: list[str] | None = None
    """The text of each date or clock time."""

    def __getitem__(self, part: slice) -> "TimeAxis":
        return TimeAxis(self.name, self.values[part], self.stamps and self.stamps[part])


def seconds_in_unit(label: str) -> float | None:
    """The length in seconds of the time unit that ends `label`, as in `Time (ms)` or `timeMs`."""
    label = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label)
    for spellings, seconds in _TIME_UNITS.items():
        if re.search(rf"(^|[\W_])({spellings})[)\]]?$", label, re.I):
            return seconds
    return None


def stated_rate(text: str, unlabelled: bool = False) -> float | None:
    """Return the sample rate in Hz that a line of a preamble states, as a rate or an interval.

    A number counts if its label or its unit says so, or with `unlabelled` if it is a frequency
    alone on its line. The frequency in a title such as `50 Hz hum test` never does.
    """
    found = _RATE.search(text) or _COUNTED_RATE.search(text)
    if found := found or (_BARE_RATE.fullmatch(text) if unlabelled else None):
        prefix = (found["after"] or found["before"] or "")[:1]
        factor = {"k": 1e3, "K": 1e3, "m": 1e-3, "M": 1e6, "G": 1e9}.get(prefix, 1.0)
        rate = _number(found["number"], has_thousands=factor == 1) * factor
    elif found := _INTERVAL.search(text):
        interval = _number(found["number"], has_thousands=False)
        unit = seconds_in_unit(found["after"] or found["before"] or "")
        # With no unit, a whole interval may as well count samples or milliseconds.
        if not interval or (unit is None and interval >= 1):
            return None
        rate = 1 / interval / (unit or 1)
    else:
        return None
    return float(f"{rate:.12g}") if 0 < rate < math.inf else None


def _number(text: str, has_thousands: bool) -> float:
    """A number whose comma is a decimal mark, unless it may group thousands as in 44,100."""
    if "." in text or (has_thousands and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text)):
        text = text.replace(",", "")
    whole, _, decimals = re.sub("[ ']", "", text).rpartition(",")
    return float(f"{whole.replace(',', '')}.{decimals}" if whole else decimals)
