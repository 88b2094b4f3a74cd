"""Delimited text to rows of cells: its comments, its footer and its delimiter."""

import csv
import re
from typing import NamedTuple

from qconv.readers.cells import EMPTY_CELL, kind
from qconv.readers.numbers import PLAIN_NUMBER, tidy
from qconv.readers.request import Ledger, Request
from qconv.readers.text import quoted

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/[AV]|#+\s*$)|//|%)")
PANDAS_FOOTER = re.compile(r"((Freq|Name|Length): .*)?dtype: \w+|\[\d+ rows x \d+ columns\]")
_END_MARKER = re.compile(r"[\W_]*(end|eof)([\W_]+[^\W\d_]+)*[\W_]*", re.I)
_INLINE_COMMENT = re.compile(r"\s(#|//|%)\s+[^\d\s].*|\s#\s.*")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?|[+-]?[1-9]\d{0,2}(\.\d{3})+,\d+", re.I)
_WORD = re.compile(
    r'\([^()]*\)|"[^"]*"|[^\s"(]+(?:(?:\s+[+-]\s+|(?<=[+-])\s+)[\d.,eE*+-]* ?(?:[ijI]|im)\b)?|\S+'
)
_SIGNED_IMAGINARY = re.compile(r"[+-][\d.][\d.eE+-]*j")
_STARTS_WITH_NUMBER = re.compile(r"[\s\"'(+\u2212-]*[.,]?\d")


class Row(NamedTuple):
    """One line of a text file, or one row of a sheet."""

    number: int
    """As an editor or a spreadsheet counts, from 1."""
    cells: list[str]
    text: str
    role: str | None = None
    """`comment` or `footer`, where the row's own form shows that it is no data."""


def words(line: str) -> list[str]:
    """A line split at its spaces, but not inside quotes, brackets or a complex number."""
    found: list[str] = _WORD.findall(line)
    if "j" not in line:
        return found
    # numpy pads a complex number between its parts, and then writes both parts of every number.
    joined: list[str] = []
    for word in found:
        if joined and _SIGNED_IMAGINARY.fullmatch(word) and PLAIN_NUMBER.fullmatch(joined[-1]):
            joined[-1] += word
        else:
            joined.append(word)
    return found if any(PLAIN_NUMBER.fullmatch(word) for word in joined[1:]) else joined


def split(text: str, request: Request, ledger: Ledger) -> list[Row]:
    """Every line of `text` as a row. Raises ValueError if the delimiter is in doubt."""
    lines = text.split("\n")
    # This is how CSV writers mark a missing value in one column, and an empty row under a title.
    for number, (line, below) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
        if line == '""' and below != '""' and kind(tidy(below)) != "label":
            raise ValueError(EMPTY_CELL.format(number))
    roles = {n: "comment" for n, line in enumerate(lines, 1) if COMMENT.match(line.lstrip('"'))}
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I):
        roles[1] = "comment"
    for number in range(len(lines), 0, -1):
        line = lines[number - 1].strip()
        if len(line) < 200 and (PANDAS_FOOTER.fullmatch(line) or _END_MARKER.fullmatch(line)):
            roles.setdefault(number, "footer")
        elif line and number not in roles:
            break
    if _INLINE_COMMENT.search(text):
        for number, line in enumerate(lines, 1):
            found = None if number in roles else _INLINE_COMMENT.search(line)
            if found and line.count('"', 0, found.start()) % 2 == 0:
                ledger.set_aside(number, "trailing comment", found[0])
                lines[number - 1] = line[: found.start()]
    filled = [line for n, line in enumerate(lines, 1) if n not in roles and line.strip()]
    delimiter = declared[1] if declared else _delimiter(filled, request, ledger)
    try:
        return [
            Row(
                n,
                _cells(line.lstrip("#%/ ") if n in roles else line, delimiter),
                line,
                roles.get(n),
            )
            for n, line in enumerate(lines, 1)
        ]
    except csv.Error as error:
        raise ValueError(f"cannot be read as a table ({error}). Save it as CSV") from None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = words(line)
    elif not delimiter:
        cells = [line]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [tidy(cell) for cell in cells]


def _delimiter(lines: list[str], request: Request, ledger: Ledger) -> str:
    """The delimiter of the last lines, where no title can be. Empty for a single column."""
    data = [line[:100_000] for line in lines[-200:] if re.search(r"\d", line)]
    if data and _STARTS_WITH_NUMBER.match(data[-1]):
        data = [line for line in data if _STARTS_WITH_NUMBER.match(line)]
    data = [s for s in data if kind(tidy(re.split(r"[\t;,|]", s.strip())[-1])) != "label"] or data
    unquoted = [re.sub(r'"[^"]*"', "0", line).strip() for line in data]
    if re.search(r"^\t+\S|\S\t+$", "\n".join(data), re.M) and any("\t" in s for s in unquoted):
        return "\t"
    for delimiter in ";|":
        if any(delimiter in line for line in unquoted):
            return delimiter
    if any("\t" in line for line in unquoted) and not any(",\t" in line for line in unquoted):
        return "\t"
    found = [words(line) for line in unquoted]
    spaced = any(len(line) > 1 for line in found)
    if any("," in line for line in unquoted):
        if request.decimal == ",":
            # A writer that uses the comma for both puts its numbers in quotes.
            if any(re.search(r'",|,"', line) for line in data):
                return ","
        elif not all(_is_comma_number(word) for line in found for word in line) or (
            not spaced
            and (
                request.decimal
                or request.columns
                or request.dimensions == 2
                or any('"' in line for line in data)
                or _commas_separate(lines, unquoted, ledger)
            )
        ):
            return ","
    return " " if spaced or _has_quoted_pair(data) else ""


def _has_quoted_pair(lines: list[str]) -> bool:
    return any('" "' in line for line in lines)


def _is_comma_number(word: str) -> bool:
    return bool(_COMMA_NUMBER.fullmatch(tidy(word)))


def _commas_separate(lines: list[str], data: list[str], ledger: Ledger) -> bool:
    """Whether lines such as 1,5 are two columns, rather than one with a decimal comma."""
    header = [
        line
        for line in lines[:1000]
        if all(kind(cell) in ("label", "empty") for cell in _cells(line, ","))
    ]
    if any(len(_cells(line, ",")) == 2 for line in header[-1:]) or lines[0].strip() == ",0":
        return True
    if len(data) == 1:
        ledger.warnings.append(
            f'{quoted(data[0])} is read as two numbers. Add decimal: "," if it is one, or '
            'decimal: "." to confirm.'
        )
        return True
    if any(re.search(r",0\d|^-0,|\.\d{3},", tidy(line)) for line in data):
        return False
    counts_up = [line.split(",")[0] for line in data[:3]] in (["0", "1", "2"], ["1", "2", "3"])
    if header and " " not in header[-1].strip() and not counts_up:
        ledger.warnings.append(
            'its commas are read as decimal marks. Add decimal: "," to confirm, or `column` if '
            "they part two columns."
        )
        return False
    example = next(line for line in data if "," in line)
    raise ValueError(
        f"{quoted(example)} could be one number with a decimal comma, or two columns. "
        'Add decimal: "," for the first, or `column` for the second'
    )
