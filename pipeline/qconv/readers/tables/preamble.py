"""The text around a file's values: whether it holds values too, and what it states about them."""

import re

import numpy as np

from qconv.classical.arrays import Array
from qconv.readers.request import Ledger, Request
from qconv.readers.tables.cells import DATE, Row, kind
from qconv.readers.tables.names import SETTING
from qconv.spelling import quoted

_IS = r"[\s\"':=,;]+"
_NUMBER = r"\d*\.?\d+(?:e[+-]?\d+)?"
_OTHER_BASE = re.compile(r"radix\s*[=:,]?\s*(?!10\b)\d+|base\W{1,3}(2|8|16)\b", re.I)
_BASE_WORD = re.compile(r"(?<![a-z])(binary|hex|hexadecimal|octal)(?![a-z])", re.I)
_SIZE = re.compile(
    r"\W*(?:n|n_?taps|num_?taps|taps|count|(?:record |filter )?length|(?:data |n)?points|samples"
    rf"|number of (?:points|samples|taps|pixels[\w ]{{,99}}?)){_IS}(\d{{1,9}})\W*",
    re.I,
)
_RATE = re.compile(
    r"(?:(?:\bfs|sampl(?:e|ing)[ _]?(?:rate|freq\w*)|^\W*(?:mess|abtast)?rate)(?: ?[(\[]hz[)\]])?"
    rf"{_IS}|^(?=.*hz))({_NUMBER})(?:\s*(k?)(?:hz|hertz)\b|[\s\"',;]*$)",
    re.I,
)
_FACTOR = re.compile(
    r"(?<!vertical )(?<!horizontal )(?:factor|mult(?:iplier)?|scal(?:e|ed|ing)|divisor"
    rf"|(?:divided?|multipl(?:y|ied)) by)(?: by)?{_IS}(?!1(\.0*)?(?![\d.e]))\.?\d",
    re.I,
)
_LOGARITHMIC = re.compile(
    r"((?<![a-z\d.])(?<!\d )(db(fs|spl|tp|[\u00b5um]v|[acimuvwz])?|d[e\u00e9][cz]ibels?|lufs"
    r"|log(arithmic|\W?scale|2|10))|(?-i:(?<=[a-z])dB|(?<=[a-z])Db))"
    r"(?![a-z\d]|\W*[:=]\s*[+-]?\d)",
    re.I,
)
"""Decibels as a unit, and not as the size of a setting such as `stopband 60 dB`."""
_CHANNELS = re.compile(
    r"(?<!non.)(?<!not )(?<![a-z])interleav|stereo|alternat(e|ing)\b(?! current)"
    r"|\b(left\b.*right|l\W?r(\W?l\W?r)+|l/r|i/q)\b"
    rf"|(?<![\w.])([2-9]|[1-9]\d|two)\W?(channels?|kan\wle)\b|channels{_IS}([2-9]|[1-9]\d)\b",
    re.I,
)
_NAME_OF_VALUES = re.compile(
    r"(?<![a-z])(taps?|coef\w*|data|values?|samples|weights|signal|kernel|numerator)\W*$"
    r"|^\W*[abhwxy][\W\d]*$",
    re.I,
)
_TRAILING_NUMBERS = re.compile(r"(?<![\w.])[+-]?\.?\d[\d\s.,;|/+eEij-]*$")
_LOOSE_DECIMAL = re.compile(r"(?<![\w.])\d+[.,]\d+(?![\w.])")
_LINEAR_CURE = "They are filtered as they stand. To filter the signal itself, export it linear."
_CHANNELS_CURE = "export one channel, or one in each column."


def check_statements(values: Array, request: Request, ledger: Ledger) -> None:
    """Hold the values to all that was set aside, and take the rate from it.

    Another number base is refused. A factor, another count, decibels and channels get a warning.
    """
    texts = [(f"row {number}", *entry) for number, entry in sorted(ledger.rows.items())]
    texts += [("its key", "", f"{name}: {value}") for name, value in ledger.settings.items()]
    texts += [("its label", "", place) for place in ledger.places]
    is_whole = not values.imag.any() and np.all(np.round(values.real * 1.0) == values.real)
    could_be_digits = is_whole and not request.decimal and np.any(np.abs(values) > 9)
    is_alone = not request.columns and values.ndim == 1 and not values.imag.any()
    for place, role, text in ((place, role, text[:500]) for place, role, text in texts):
        said = f"{place} ({quoted(text)})"
        if _OTHER_BASE.search(text) or (could_be_digits and role and _BASE_WORD.search(text)):
            raise ValueError(
                f"{said} says that the values are not decimal. Export them in radix 10, or "
                "remove that row if they are"
            )
        if place != "its label" and _FACTOR.search(text):
            ledger.warn(
                f"{said} gives a factor, which is not applied. Scale the values if need be."
            )
        if (size := _SIZE.fullmatch(text)) and int(size[1]) not in (values.size, *values.shape):
            ledger.warn(
                f"{said} declares {int(size[1]):,} values, and {values.size:,} were found. Check "
                "that the file is whole."
            )
        # A header speaks of other columns too, and the chosen one's label is checked by itself.
        if _LOGARITHMIC.search(text) and not (request.columns and role in ("header", "units")):
            ledger.warn(f"its values are said to be in dB or on a log scale. {_LINEAR_CURE}")
        if is_alone and _CHANNELS.search(text):
            is_alone = False
            ledger.warn(
                f"{said} speaks of several channels, and all values are read as one signal. If "
                f"they take turns or follow one another, {_CHANNELS_CURE}"
            )
        if rate := _RATE.search(text):
            ledger.rate = ledger.rate or float(rate[1]) * (1000 if rate[2] else 1) or None
    is_listed = any(place.startswith("row") for place in ledger.places)
    if (
        is_listed
        and is_alone
        and len(values) > 7
        and request.key == "signal"
        and not ledger.warnings
    ):
        _check_samples(values.real, ledger)


def _check_samples(values: Array, ledger: Ledger) -> None:
    """Warn if an unlabelled signal looks like levels in dB, or like two channels in turns.

    The thresholds are judgements: audio in dB lies from -200 to 0, and noise has equal steps over
    one sample and over two.
    """
    if -200 < values.min() < -20 and values.max() <= 0 and np.all(values[values < 0] % 1):
        ledger.warn(f"no value is above 0, as with levels in dB. {_LINEAR_CURE}")
    one, two = (np.median(np.abs(values[lag:] - values[:-lag])) for lag in (1, 2))
    if 0 < 5 * two < one:
        ledger.warn(
            f"its values alternate, as interleaved channels do. If they are, {_CHANNELS_CURE}"
        )


def check_title(row: Row, role: str, is_last: bool, data: list[Row], ledger: Ledger) -> None:
    """Refuse a row above the data that may hold values itself, or warn if that is less likely."""
    text = DATE.sub("date", " ".join(row.text.replace('"', "").split()))[-300:]
    said = f"row {row.number} ({quoted(row.text.strip())})"
    touching = is_last and row.number + 1 == data[0].number
    firsts, width = [below.cells[0] for below in data[:20]], sum(map(bool, data[0].cells))
    as_wide = all(cell.isalnum() and len(cell) == len(text) for cell in firsts)
    if touching and as_wide and re.fullmatch(r"[\dA-Fa-f]{2,}", text):
        raise ValueError(
            f"{said} looks hexadecimal. Export the values as decimal numbers, or set "
            "`header: true` if it is a header"
        )
    title = f"{said} is read as a title, so its numbers are no values. Start it with # to confirm."
    if (found := _TRAILING_NUMBERS.search(text)) is None:
        if touching and width == 1 and _LOOSE_DECIMAL.search(text) and not SETTING.search(text):
            ledger.warn(title)
        return
    label, numbers = text[: found.start()], re.findall(r"[^\s,;|]+", found[0])
    whole = all(re.fullmatch(r"\d+([/-]\d+)?", number) for number in numbers)
    counts = (size := _SIZE.fullmatch(text)) and int(size[1]) in (len(data), width, width - 1)
    if counts or (len(data) > 1 < width and (role == "units" or (role == "header" and whole))):
        return
    assigns = bool(re.search(r"[:=,;]\s*$", label)) and not re.fullmatch(r"20\d\d\W*", found[0])
    like_data = kind(firsts[0]) == "label" and sum(map(bool, row.cells)) == width
    if not _NAME_OF_VALUES.search(label) and len(numbers) <= 1 + whole:
        unlike_data = whole and not all(cell.lstrip("-").isdigit() for cell in firsts)
        is_plain = whole and not (assigns or like_data) and (unlike_data or not touching)
        if is_plain or SETTING.search(label):
            return
        touching = touching and (not whole or (assigns and not unlike_data))
    if touching or like_data:
        raise ValueError(
            f"{said} has both words and numbers, so it may be a title or hold values. Start it "
            "with # if it is a title, or else remove the words"
        )
    if is_last or len(numbers) > 1:
        ledger.warn(title)
