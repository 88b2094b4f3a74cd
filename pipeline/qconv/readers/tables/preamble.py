"""The vocabulary of headers and titles, and the check that a title row holds no data."""

import re
from collections.abc import Sequence

from qconv.readers.request import ReadReport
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
    r"|points|pixels|rows|columns|temperature|exposure|averages|resolution|cutoff|delay|seed"
    r"|missing|nodata)"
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
IS = r"[\s\"':=,;]+"
"""What stands between a label and its value."""
STATED_SIZE = re.compile(
    r"\W*(?:n|n_?taps|num_?taps|taps|count|(?:record |filter |response )?length"
    r"|(?:data |n)?points|samples"
    rf"|number of (?:points|samples|taps|pixels[\w ]{{,99}}?)){IS}(\d{{1,9}})\W*",
    re.I,
)
_NAME_OF_VALUES = re.compile(
    r"(?<![a-z])(taps?|coef\w*|data|values?|samples|weights|signal|kernel|numerator)\W*$"
    r"|^\W*[abhwxy][\W\d]*$",
    re.I,
)
_TRAILING_NUMBERS = re.compile(r"(?<![\w.])[+-]?\.?\d[\d\s.,;|/+eEij-]*$")
_LOOSE_DECIMAL = re.compile(r"(?<![\w.])\d+[.,]\d+(?![\w.])")


def is_index_name(name: str) -> bool:
    """Whether a name marks an index or a time by itself, as `time` does and `x` does not."""
    return bool(INDEX.match(name)) and not re.match(r"[xitnk]($|[^a-z-])", name.lower())


def parts_among(names: Sequence[str]) -> list[int]:
    """Return the positions of the names of a real and an imaginary part, or [] if not both."""
    real = [index for index, name in enumerate(names) if _REAL.search(name)]
    imaginary = [index for index, name in enumerate(names) if _IMAGINARY.search(name)]
    if len(real) == len(imaginary) == 1 and real != imaginary:
        return real + imaginary
    # I and Q count only as a pair, since i alone is an index.
    lower = [name.lower() for name in names]
    twins = [re.sub(r"(?<![a-z])i(?![a-z])", "q", name, count=1) for name in lower]
    return next(([i, lower.index(q)] for i, q in enumerate(twins) if lower[i] != q in lower), [])


def check_title(row: Row, role: str, is_last: bool, data: list[Row], report: ReadReport) -> None:
    """Refuse a title row that probably holds data, and warn of one that possibly does."""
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
    counts = (size := STATED_SIZE.fullmatch(text)) and int(size[1]) in (len(data), width, width - 1)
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
