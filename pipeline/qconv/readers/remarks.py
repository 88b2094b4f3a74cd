"""What the titles and comments of a file say about its values: their base, factor and count."""

import re
from collections.abc import Iterable

import numpy as np

from qconv.classical.arrays import Vector
from qconv.readers.request import Ledger
from qconv.readers.text import quoted

SETTING = re.compile(
    r"(?<![a-z])(fs|dt|sr|rate|samplerate|freq|frequency|interval|period|increment|start|stop|step"
    r"|time|date|year|version|rev|serial|model|id|no|nr|run|test|trial|scan|scans|channel|ch|gain"
    r"|offset|scale|factor|range|radix|width|bits|order|length|len|size|count|number|num|ntaps"
    r"|points|pixels|rows|columns|temperature|exposure|averages|resolution|cutoff|delay|seed)"
    r"(?![a-z])",
    re.I,
)
"""Words that name a setting, so that a number beside one is no sample."""

_FOREIGN = (
    (r"^##\s*(JCAMP|XYDATA\s*=\s*\(X\+\+)", "JCAMP-DX, whose rows are packed and scaled", ""),
    (r"^%%MatrixMarket", "a Matrix Market file", ""),
    (
        r"^# (ndims:|type: (?!(float |bool )?(matrix|scalar)\s*$)"
        r".*(matrix|scalar|range|cell|struct|string)\s*$)",
        "Octave's text format, in which not every number is a value",
        ", with save -ascii or save -v7",
    ),
)
_OTHER_BASE = re.compile(r"radix\s*[=:,]?\s*(?!10\b)\d+|base\W{1,3}(2|8|16)\b", re.I)
_BASE_WORD = re.compile(r"(?<![a-z])(binary|hex|hexadecimal|octal)(?![a-z])", re.I)
_FACTOR = re.compile(
    r"(?<!vertical )(?<!horizontal )(?:factor|mult(?:iplier)?|scal(?:e|ed|ing)|divisor"
    r"|(?:divided?|multipl(?:y|ied)) by)(?: by)?[\s\"':=,;]+(\d*\.?\d+(?:e[+-]?\d+)?)",
    re.I,
)
_SIZE = re.compile(
    r"\W*(?:n|n_?taps|num_?taps|taps|count|(?:record |filter )?length|(?:data |n)?points|samples"
    r"|number of (?:points|samples|taps|pixels[\w ]*?))[\s\"':=,;]+(\d{1,9})\W*",
    re.I,
)


def refuse_foreign(text: str) -> None:
    """Raise ValueError for text formats that look like a table of values and are not one."""
    head = text[:20_000]
    for pattern, name, how in _FOREIGN:
        if found := re.search(pattern, head, re.M):
            row = head.count("\n", 0, found.start()) + 1
            raise ValueError(f"row {row} shows that it is {name}. Export the values as CSV{how}")
    if "# type: " in head and len(re.findall(r"^# name: ", text, re.M)) > 1:
        raise ValueError("holds several Octave variables. Save one, or use save -v7 and `column`")


def declared_size(text: str) -> int | None:
    """The count in a line such as `ntaps: 4`."""
    found = _SIZE.fullmatch(text[:200])
    return int(found[1]) if found else None


def check_remarks(
    remarks: Iterable[tuple[str, str]], values: Vector, is_decimal: bool, ledger: Ledger
) -> None:
    """Hold the values to what was set aside, given as its place and its text.

    Another number base is refused. A factor, or a count that differs, gets a warning.
    """
    whole = bool(np.all(values == np.round(values.real))) and np.abs(values).max(initial=0) > 9
    for place, text in remarks:
        said = f"{place} ({quoted(text)})"
        if _OTHER_BASE.search(text) or (whole and not is_decimal and _BASE_WORD.search(text)):
            raise ValueError(
                f"{said} says that the values are not decimal. Export them in radix 10, or "
                "remove that row if they are"
            )
        if (factor := _FACTOR.search(text)) and float(factor[1]) != 1:
            ledger.warnings.append(
                f"{said} gives a factor, which is not applied. Scale the values if they need it."
            )
        if (size := declared_size(text)) not in (None, values.size, *values.shape):
            ledger.warnings.append(
                f"{said} declares {size:,} values, and {values.size:,} were found. Check that "
                "the file is whole."
            )
