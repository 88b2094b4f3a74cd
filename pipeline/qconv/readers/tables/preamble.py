"""The words around a file's values: what a header or a title means, and what it states of them."""

import re
from collections.abc import Sequence

import numpy as np

from qconv.classical.arrays import Array
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.sampling import SampleRate, stated_rate
from qconv.readers.tables.cells import DATE, Row, kind
from qconv.spelling import quoted

COUNT = r"index|idx|id|no|nr|row|sample|sequence|step|bin|position|unnamed|[nik#]"
TIME = r"time|timestamp|date|datetime|elapsed|seconds?|zeit|temps|t"
INDEX = re.compile(rf"({COUNT}|{TIME}|x)($|[\W_])", re.I)
AXIS = re.compile(
    r"\W*(wave ?length|wave ?number|lambda|nm|cm-1|1/cm|(raman )?shift|freq|frequency|hz|energy"
    r"|pixel|channel|2.?theta|tap|lag|delay|[mun\u00b5]?s)($|[\W_])",
    re.I,
)
"""Names that mark an axis only if the column also rises or falls throughout."""
UNIT = re.compile(
    r"[(\[].*[)\]]|-?|%|[kMGmunp\u00b5\u03bc]?(s|V|A|W|m|Hz|eV)|dBm?|a\.?u\.?|1/cm|cm-1|mmHg"
    r"|(?i:sec|seconds?|(milli|micro)?volts?|amps?|amperes?|sequence|counts|deg|rad|[hms:]{4,}.*)"
)
SETTING = re.compile(
    r"(?<![a-z])(fs|dt|sr|rate|samplerate|freq|frequency|interval|period|increment|start|stop|step"
    r"|time|date|year|version|rev|serial|model|id|no|nr|run|test|trial|scan|scans|channel|ch|gain"
    r"|offset|scale|factor|range|radix|width|bits|order|length|len|size|count|number|num|ntaps"
    r"|points|pixels|rows|columns|temperature|exposure|averages|resolution|cutoff|delay|seed)"
    r"(?![a-z])",
    re.I,
)
"""Words that name a setting, so that a number beside one is no sample."""
NUMBERED_TITLE = re.compile(
    r"[\d.]+\W?(k?hz|hertz|sps|channels?|bits?|samples|points)\b|20\d\d [^\W\d_]{4,}\W*$", re.I
)
"""A line that begins with a number and describes the recording, such as `48000 Hz`."""
_REAL = re.compile(r"(^|[\W_])(re|real|realpart|in.?phase)($|[\W_])", re.I)
_IMAGINARY = re.compile(r"(^|[\W_])(im|imag|imaginary|imaginarypart|quadrature)($|[\W_])", re.I)
_IS = r"[\s\"':=,;]+"
_NUMBER = r"\d*\.?\d+(?:e[+-]?\d+)?"
_OTHER_BASE = re.compile(r"radix\s*[=:,]?\s*(?!10\b)\d+|base\W{1,3}(2|8|16)\b", re.I)
_BASE_WORD = re.compile(r"(?<![a-z])(binary|hex|hexadecimal|octal)(?![a-z])", re.I)
_SIZE = re.compile(
    r"\W*(?:n|n_?taps|num_?taps|taps|count|(?:record |filter )?length|(?:data |n)?points|samples"
    rf"|number of (?:points|samples|taps|pixels[\w ]{{,99}}?)){_IS}(\d{{1,9}})\W*",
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


def is_index_name(name: str) -> bool:
    """Whether a name marks an index or a time by itself, as `time` does and `x` does not."""
    return bool(INDEX.match(name)) and not re.match(r"[xitnk]($|[^a-z-])", name.lower())


def parts_among(names: Sequence[str]) -> list[int]:
    """The positions of the real and the imaginary part among these names, if both are there."""
    real = [index for index, name in enumerate(names) if _REAL.search(name)]
    imaginary = [index for index, name in enumerate(names) if _IMAGINARY.search(name)]
    if len(real) == len(imaginary) == 1 and real != imaginary:
        return real + imaginary
    # I and Q count only as a pair, since i alone is an index.
    lower = [name.lower() for name in names]
    twins = [re.sub(r"(?<![a-z])i(?![a-z])", "q", name, count=1) for name in lower]
    return next(([i, lower.index(q)] for i, q in enumerate(twins) if lower[i] != q in lower), [])


def check_statements(values: Array, request: ReadRequest, report: ReadReport) -> None:
    """Hold the values to all that was set aside, and take the rate from it.

    Another number base is refused. A factor, another count, decibels and channels get a warning.
    """
    texts = [(f"row {number}", *entry) for number, entry in sorted(report.rows.items())]
    texts += [("its key", "", f"{name}: {value}") for name, value in report.settings.items()]
    texts += [("its label", "", place) for place in report.places]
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
            report.warn(
                f"{said} gives a factor, which is not applied. Scale the values if need be."
            )
        if (size := _SIZE.fullmatch(text)) and int(size[1]) not in (values.size, *values.shape):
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
        if place != "its label" and (rate := stated_rate(text)):
            report.add_rate(SampleRate(rate, said))
    is_listed = any(place.startswith("row") for place in report.places)
    if (
        is_listed
        and is_alone
        and len(values) > 7
        and request.role == "signal"
        and not report.warnings
    ):
        _check_samples(values.real, report)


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


def check_title(row: Row, role: str, is_last: bool, data: list[Row], report: ReadReport) -> None:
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
            report.warn(title)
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
        report.warn(title)
