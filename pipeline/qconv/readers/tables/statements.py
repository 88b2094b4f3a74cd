"""Checks a file's values against what its comments, titles and settings state about them."""

import re

import numpy as np

from qconv.classical.arrays import Array
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.sampling import SampleRate, stated_rate
from qconv.readers.tables.preamble import IS, STATED_SIZE
from qconv.spelling import quoted

_OTHER_BASE = re.compile(r"radix\s*[=:,]?\s*(?!10\b)\d+|base\W{1,3}(2|8|16)\b", re.I)
_BASE_WORD = re.compile(r"(?<![a-z])(binary|hex|hexadecimal|octal)(?![a-z])", re.I)
_FACTOR = re.compile(
    r"(?<!vertical )(?<!horizontal )(?:factor|mult(?:iplier)?|scal(?:e|ed|ing)|divisor"
    rf"|(?:divided?|multipl(?:y|ied)) by)(?: by)?{IS}(?!1(\.0*)?(?![\d.e]))\.?\d",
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
    rf"|(?<![\w.])([2-9]|[1-9]\d|two)\W?(channels?|kan\wle)\b|channels{IS}([2-9]|[1-9]\d)\b",
    re.I,
)
_LINEAR_CURE = "They are filtered as they stand. To filter the signal itself, export it linear."
_CHANNELS_CURE = "export one channel, or one in each column."
_MISSING = re.compile(
    r"missing|no[ _-]?data|fill[ _-]?val|(?<![a-z])(nan?|null|bad|error|blank)"
    r"[ _-]?(val|data|flag|code|reading|(?<!error)[:=])|not (available|measured|recorded)|sentinel"
    r"|invalid|undef|gaps? (is|are) (filled|marked|coded)|fehlwert|fehlende|manquant",
    re.I,
)
"""Words that declare a code for missing values. The code is any number in the same statement."""
_PRINTED_PRECISION = 2e-6
"""C's %g prints six digits, as in -3.40282e+38 for the lowest float32."""
_SIGNED_NUMBER = re.compile(r"(?<![\w.])[+-]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?", re.I)


def _statements(report: ReadReport) -> list[tuple[str, str, str]]:
    """Return the place, the role and the text of each row, setting and label around the data."""
    texts = [(f"row {number}", *entry) for number, entry in sorted(report.rows.items())]
    texts += [("its key", "", f"{name}: {value}") for name, value in report.settings.items()]
    texts += [("its label", "", place) for place in report.places]
    return [(place, role, text[:500]) for place, role, text in texts]


def is_missing_code(values: Array, code: float) -> Array:
    """Mark the values that equal `code`. A float code may have been rounded for printing."""
    with np.errstate(all="ignore"):
        is_exact = values.dtype.kind in "iub" or (abs(code) < 1e15 and code.is_integer())
        exact = np.asarray(values, np.result_type(values, np.float64))
        return np.isclose(exact, code, rtol=0 if is_exact else _PRINTED_PRECISION, atol=0)


def check_missing(values: Array, first: int, report: ReadReport) -> None:
    """Refuse a value that the file declares to be missing. `first` is the index of `values[0]`.

    A code lies outside the range of the data. Any other match, as with `missing values: 0`, may be
    a count, and gets a warning.
    """
    for place, _, text in _statements(report):
        if place == "its label" or not _MISSING.search(text):
            continue
        numbers = _SIGNED_NUMBER.findall(text.replace("\u2212", "-"))
        # A comma may be a decimal mark, or may part two codes.
        codes = {float(c) for n in numbers for c in (n.replace(",", "."), *n.split(","))}
        for code in sorted(codes, key=abs, reverse=True):
            if not (found := np.argwhere(marked := is_missing_code(values, code))).size:
                continue
            where = ", ".join(map(str, found[0] + np.eye(1, values.ndim, dtype=int)[0] * first))
            fault = f"entry {where} (from 0) is {code:g}, which {place} ({quoted(text)})"
            rest = values.real[~marked]
            if code and not (rest.size and rest.min() < code < rest.max()):
                raise ValueError(
                    f"{fault} declares to be missing. Fill in each such value ({len(found):,} in "
                    "all), or take a part without them with `start` and `length`"
                )
            report.warn(f"{fault} may declare to be missing. It is filtered as data.")


def check_statements(values: Array, request: ReadRequest, report: ReadReport) -> None:
    """Compare the values with the text that was set aside, and take the sample rate from it.

    Another number base is refused. A factor, another count, decibels and channels get a warning.
    """
    is_whole = not values.imag.any() and np.all(np.round(values.real * 1.0) == values.real)
    could_be_digits = is_whole and not request.decimal and np.any(np.abs(values) > 9)
    # Unless the user chose it among others, one column of real values may hold several channels.
    is_chosen = request.columns and report.chose_among
    is_alone = not is_chosen and values.size == len(values) and not values.imag.any()
    for place, role, text in _statements(report):
        said = f"{place} ({quoted(text)})"
        if _OTHER_BASE.search(text) or (could_be_digits and role and _BASE_WORD.search(text)):
            raise ValueError(
                f"{said} says that the values are not decimal. Export them in radix 10, or "
                "remove that row if they are"
            )
        if place != "its label" and request.scale is None and _FACTOR.search(text):
            report.warn(f"{said} gives a factor, which is not applied. Set `scale` to apply it.")
        if (size := STATED_SIZE.fullmatch(text)) and int(size[1]) not in (
            values.size,
            *values.shape,
        ):
            report.warn(
                f"{said} declares {int(size[1]):,} values, and {values.size:,} were found. Check "
                "that the file is whole."
            )
        # A header speaks of other columns too, and the chosen one's label is checked by itself.
        if _LOGARITHMIC.search(text) and not (request.columns and role in ("header", "units")):
            report.warn(f"its values are said to be in dB or on a log scale. {_LINEAR_CURE}")
        if is_alone and _CHANNELS.search(text):
            is_alone = False
            report.warn(
                f"{said} speaks of several channels, and all values are read as one signal. If "
                f"they take turns or follow one another, {_CHANNELS_CURE}"
            )
    _record_rate(report)
    is_listed = any(place.startswith("row") for place in report.places)
    if (
        is_listed
        and is_alone
        and len(values) > 7
        and request.role == "signal"
        and not report.warnings
    ):
        _check_samples(values.real.ravel(), report)


def _record_rate(report: ReadReport) -> None:
    """Take the sample rate from the preamble. A bare frequency counts only if nothing else does."""
    texts = [(place, text) for place, _, text in _statements(report) if place != "its label"]
    for unlabelled in (False, True):
        for place, text in texts if not (unlabelled and report.rate) else ():
            if rate := stated_rate(text, unlabelled):
                origin = place if place.startswith("row") else f"{place} {quoted(text)}"
                report.add_rate(SampleRate(rate, origin))


def _check_samples(values: Array, report: ReadReport) -> None:
    """Warn if an unlabelled signal looks like levels in dB, or like two channels in turns.

    The thresholds are judgements: audio in dB lies from -200 to 0, and noise has equal steps over
    one sample and over two.
    """
    if -200 < values.min() < -20 and values.max() <= 0 and np.all(values[values < 0] % 1):
        report.warn(f"no value is above 0, as with levels in dB. {_LINEAR_CURE}")
    one, two = (np.median(np.abs(values[lag:] - values[:-lag])) for lag in (1, 2))
    if 0 < 5 * two < one:
        report.warn(
            f"its values alternate, as interleaved channels do. If they are, {_CHANNELS_CURE}"
        )
