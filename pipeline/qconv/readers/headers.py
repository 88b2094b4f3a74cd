"""The rows above the data of a table: which of them name its columns, and which may hold values."""

import re
from dataclasses import dataclass, field

from qconv.readers.cells import DATE, kind
from qconv.readers.delimited import Row
from qconv.readers.remarks import SETTING, declared_size
from qconv.readers.request import Ledger
from qconv.readers.text import quoted

UNIT = re.compile(
    r"[(\[].*[)\]]|-?|%|[kMGmunp\u00b5\u03bc]?(s|V|A|W|m|Hz|eV)|dBm?|a\.?u\.?|1/cm|cm-1"
    r"|(?i:sec|seconds?|volts?|amps?|amperes?|sequence|counts|deg|rad)"
)
_NAME_OF_VALUES = re.compile(
    r"(?<![a-z])(taps?|coef\w*|data|values?|samples|weights|signal|kernel|numerator)\W*$"
    r"|^\W*[abhwxy][\W\d]*$",
    re.I,
)
_TRAILING_NUMBERS = re.compile(r"(?<![\w.])[+-]?\.?\d[\d\s.,;|/+eEij-]*$")
_LOOSE_DECIMAL = re.compile(r"(?<![\w.])\d+[.,]\d+(?![\w.])")
_DELIMITER = re.compile(r"[,;|\t]")


@dataclass(frozen=True)
class Header:
    """The names and the units of a table's columns. Both are empty where it has none."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    roles: dict[int, str] = field(default_factory=dict)
    """`header` and `units`, by the number of their rows."""


def header_in(above: list[Row], comments: list[Row], columns: list[list[str]]) -> Header:
    """The header among the rows above the data, or else in the last comment above them."""
    width = len(columns)
    rows = [row for row in above if kind(next(filter(None, row.cells))) != "rule"]
    if not rows:
        names = _names(comments[-1]) if comments else []
        return Header(names if len(names) == width and all(names[1:]) else [])
    used = [index for index, column in enumerate(columns) if any(column)]

    def fits(row: Row) -> bool:
        names = _names(row)
        too_wordy = len(names) > width and not _DELIMITER.search(row.text)
        return len(names) > used[-1] and bool(names[used[-1]]) and not too_wordy

    def padded(cells: list[str]) -> list[str]:
        return (cells + [""] * width)[:width]

    last = rows[-1]
    if len(rows) > 1 and fits(rows[-2]):
        names, units = padded(_names(rows[-2])), padded(last.cells)
        # pandas may give the name of its index a row of its own.
        names_index = not names[0] and not any(units[1:])
        if names_index or (fits(last) and all(UNIT.fullmatch(units[i]) for i in used)):
            # A Rigol scope heads two empty columns with its time base, and the numbers under that.
            names = ["" if i not in used and units[i] else name for i, name in enumerate(names)]
            return Header(names, units, {rows[-2].number: "header", last.number: "units"})
    if fits(last):
        return Header(padded(_names(last)), [], {last.number: "header"})
    if _lacks_index_name(last, columns):
        return Header(["", *_names(last)], [], {last.number: "header"})
    return Header()


def _names(row: Row) -> list[str]:
    """The cells of a header, with `Time (s)` as one name even where spaces part the columns."""
    if _DELIMITER.search(row.text):
        return row.cells
    names: list[str] = []
    for cell in row.cells:
        if names and cell.startswith(("(", "[")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _lacks_index_name(header: Row, columns: list[list[str]]) -> bool:
    """Whether this is a header as R and pandas print it, with no cell above the row names."""
    if len(columns) < 2 or len(_names(header)) != len(columns) - 1:
        return False
    first = columns[0]
    if len(first) == 1:
        return (first[0], header.text[:1]) in (("1", '"'), ("0", " "))
    if re.fullmatch(r"[0-9]{1,9}", first[0]):
        counts = all(cell == str(int(first[0]) + step) for step, cell in enumerate(first))
        return counts and (header.text[:1] in ('"', " ") or (len(first) > 2 and int(first[0]) < 2))
    return kind(first[0]) in ("label", "date")


def check_title(row: Row, role: str, is_last: bool, data: list[Row], ledger: Ledger) -> None:
    """Refuse a row above the data that may hold values itself, or warn if that is less likely."""
    text = DATE.sub("date", " ".join(row.text.replace('"', "").split()))
    said = f"row {row.number} ({quoted(row.text.strip())})"
    touching = is_last and row.number + 1 == data[0].number
    firsts = [below.cells[0] for below in data[:20]]
    as_wide = all(cell.isalnum() and len(cell) == len(text) for cell in firsts)
    if touching and as_wide and re.fullmatch(r"[\dA-Fa-f]{2,}", text):
        raise ValueError(
            f"{said} looks hexadecimal. Export the values as decimal numbers, or set "
            "`header: true` if it is a header"
        )
    found = _TRAILING_NUMBERS.search(text[-300:])
    width = sum(map(bool, data[0].cells))
    title = f"{said} is read as a title, so its numbers are no values. Start it with # to confirm."
    if found is None:
        if touching and width == 1 and _LOOSE_DECIMAL.search(text) and not SETTING.search(text):
            ledger.warnings.append(title)
        return
    if declared_size(text) in (len(data), width, width - 1):
        return
    label, numbers = text[-300:][: found.start()], re.findall(r"[^\s,;|]+", found[0])
    whole = all(re.fullmatch(r"\d+([/-]\d+)?", number) for number in numbers)
    if len(data) > 1 < width and (role == "units" or (role == "header" and whole)):
        return
    names_values = bool(_NAME_OF_VALUES.search(label))
    assigns = bool(re.search(r"[:=,;]\s*$", label)) and not re.fullmatch(r"20\d\d\W*", found[0])
    like_data = kind(firsts[0]) == "label" and sum(map(bool, row.cells)) == width
    if not names_values and len(numbers) <= 1 + whole:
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
        ledger.warnings.append(title)
