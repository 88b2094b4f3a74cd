"""Delimited text to rows of cells: comments, delimiters and the decimal mark."""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

from qconv.limits import MAX_TABLE_CELLS
from qconv.readers.numbers import DecimalMark, could_be_thousands, from_text, tidy
from qconv.readers.text import quoted

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/[AV]|#+\s*$)|//|%)")
_MISSING = re.compile(r"[+-]?(nan|inf|infinity|n/?a|null|none|true|false)|#.*[!?]|#n/[av]", re.I)
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?|[+-]?[1-9]\d{0,2}(\.\d{3})+,\d+", re.I)
_WORD = re.compile(r'\([^()]*\)|"[^"]*"|[^\s"(]+(?:\s+[+-]\s+\S*[ij]\b)?|\S+')


EMPTY_CELL = "row {} has an empty cell. Fill it in, with 0 if it is zero"


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet counts, from 1."""
    cells: list[str]
    comment: bool = False


def is_number(cell: str) -> bool:
    for mark in (".", ","):
        try:
            from_text(cell, mark)
        except ValueError:
            continue
        return True
    return False


def is_label(cell: str) -> bool:
    """Words, as opposed to a number, even a mistyped or missing one."""
    text = tidy(cell)
    if text.lower() in ("i", "j", "#"):
        return True
    if _MISSING.fullmatch(text) or is_number(text) or is_number(text.translate(_LOOKALIKES)):
        return False
    return bool(re.match(r"[\W_]*[^\W\d_]", text) or re.search(r"[^\W\d_]{3}", text))


_LOOKALIKES = str.maketrans("Oo", "00")


def check_cells(count: int) -> None:
    if count > MAX_TABLE_CELLS:
        raise ValueError(f"has more than the limit of {MAX_TABLE_CELLS:,} cells. Remove the unused")


def split(text: str, decimal: DecimalMark | None, has_column: bool) -> list[Row]:
    check_cells(sum(map(text.count, "\n,;\t")) + text.count(" ") // 8)
    lines = text.split("\n")
    if '""' in lines:
        raise ValueError(EMPTY_CELL.format(lines.index('""') + 1))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I)
    kept = {
        number: re.sub(r"\s+#\s.*", "", line)
        for number, line in enumerate(lines, 1)
        if not _COMMENT.match(line.lstrip('"')) and not (declared and number == 1)
    }
    filled = [line for line in kept.values() if line.strip()]
    delimiter = declared[1] if declared else _delimiter(filled, decimal, has_column)
    try:
        return [
            Row(number, _cells(kept[number], delimiter))
            if number in kept
            else Row(number, _cells(line.lstrip("#%/ "), delimiter), comment=True)
            for number, line in enumerate(lines, 1)
        ]
    except csv.Error as error:
        raise ValueError(f"cannot be read as a table ({error}). Save it as CSV") from None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = _WORD.findall(line)
    elif delimiter:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = [line]
    return [tidy(cell) for cell in cells]


def _delimiter(lines: list[str], decimal: DecimalMark | None, has_column: bool) -> str:
    """Judged by the last lines, where no title can be. Empty for a single column."""
    data = [line for line in lines[-200:] if re.search(r"\d", line)]
    data = [line for line in data if not is_label(re.split(r"[\t;,|]", line.strip())[-1])] or data
    unquoted = [re.sub(r'"[^"]*"', "0", line).strip() for line in data]
    if re.search(r"^\t+\S|\S\t+$", "\n".join(data), re.M) and any("\t" in s for s in unquoted):
        return "\t"
    for delimiter in ";|":
        if any(delimiter in line for line in unquoted):
            return delimiter
    if any("\t" in line for line in unquoted) and not any(",\t" in line for line in unquoted):
        return "\t"
    spaced = any(len(_WORD.findall(line)) > 1 for line in unquoted)
    if any("," in line for line in unquoted) and decimal != ",":
        words = [word for line in unquoted for word in _WORD.findall(line)]
        if not all(_COMMA_NUMBER.fullmatch(tidy(word)) for word in words):
            return ","
        if not spaced and (decimal or has_column or _commas_separate(lines, unquoted)):
            return ","
    return " " if spaced else ""


def _commas_separate(lines: list[str], data: list[str]) -> bool:
    """For lines such as 1,5: two columns, or one with a decimal comma?"""
    if len(data) == 1:
        return True
    header = [line for line in lines if all(is_label(c) or not c for c in _cells(line, ","))]
    if header and len(_cells(header[-1], ",")) == 2:
        return True
    if any(re.search(r",0\d|^-0,|\.\d{3},", tidy(line)) for line in data):
        return False
    counts_up = [line.split(",")[0] for line in data[:3]] in (["0", "1", "2"], ["1", "2", "3"])
    if header and " " not in header[-1].strip() and not counts_up:
        return False
    example = next(line for line in data if "," in line)
    raise ValueError(
        f"{quoted(example)} could be one number with a decimal comma, or two columns. "
        'Add decimal: "," for the first, or `column` for the second'
    )


def decimal_mark(cells: Iterable[str], semicolons: bool) -> DecimalMark:
    """The mark that the values themselves show."""
    doubtful = None
    points = commas = False
    for cell in cells:
        if could_be_thousands(cell):
            doubtful = cell if "," in cell else doubtful
        elif "," in cell or "." in cell:
            last = max(".,", key=cell.rfind)
            grouping = cell.count(last) > 1 and not cell.lower().rstrip(")").endswith(("i", "j"))
            points |= (last == ".") != grouping
            commas |= (last == ",") != grouping
    if commas or (doubtful and semicolons and not points):
        return ","
    if doubtful and not points:
        raise ValueError(
            f"the comma in {quoted(doubtful)} could mark decimals or thousands. "
            'Add decimal: "," or decimal: "."'
        )
    return "."
