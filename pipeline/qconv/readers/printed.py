"""Arrays as programs print them: Python, numpy, C, MATLAB and R, and lists after a name.

A reader here takes a file only if it can account for every line. Otherwise the file is left to
the table reader, which refuses what it cannot place.
"""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import Vector
from qconv.readers.cells import check_notation, kind, value_of
from qconv.readers.delimited import COMMENT, words
from qconv.readers.request import Ledger, Request, listed
from qconv.readers.text import quoted
from qconv.spelling import canonical

Cells = list[list[tuple[int, str]]]
"""Rows of cells, each with the number of its line."""

_NUMBER_START = r"[(\s]{0,200}(?:np\.\w+\(|[+\u2212-]?(?:\.?\d|(?i:nan|inf)))"
_NAME = r"(?P<name>[A-Za-z_\"'][^\n=:(){};]{0,99}?)"
_CALL = r"(?:(?:np|numpy|jnp|torch)\.)?(?:as)?(?:[aA]rray|tensor|matrix|c|single|double)\("
_BRACKETED = re.compile(
    rf"^[ \t]*(?:{_NAME}(?:=|:|<-)\s{{0,200}})?(?P<call>{_CALL})?"
    rf"(?P<open>[\[{{(]|(?<=c\())(?=[\s\[{{]{{0,200}}{_NUMBER_START})",
    re.M,
)
_AFTER_NAME = re.compile(
    rf"(?:^|(?<=;))[ \t]*{_NAME}[=:][ \t]*\n?"
    rf"(?P<body>(?={_NUMBER_START})(?:[^\n;]*,[ \t]*\n)*[^\n;]*);?",
    re.M,
)
_ENDING = re.compile(r"(?:,\s*(?:dtype=[\w.'<>]+|shape=\([\d, ]*\)|float\d+))*\)?(?:\.')?[ \t]*;?")
_BLOCK_COMMENT = re.compile(r"/\*[\s\S]*?(?:\*/|\Z)")
_SCALAR = re.compile(r"(?:np|numpy)\.[a-z]+\d*\(([^()]*)\)|\(([^(),\[\]]*j)\)")
_FACTOR = re.compile(r"\s*(\d\.\d+e[+-]\d+)\s*\*\s*")
_COLUMNS = re.compile(r"\s*Columns? (\d+)(?: (?:through|and) (\d+))?:?\s*")
_R_LINE = re.compile(r"\s*\[(\d+)(,?)\]\s+(.*)")


@dataclass(frozen=True)
class _Listing:
    name: str
    start: int
    end: int
    body: str
    body_start: int


def printed_array(text: str, request: Request, ledger: Ledger) -> Vector | None:
    """The array that `text` prints, with two axes if it has rows, or None if it prints none."""
    if request.decimal == ",":
        return None
    for reader in (_matlab, _r, _listing):
        trial = Ledger()
        if (found := reader(text, request, trial)) is not None:
            vars(ledger).update(vars(trial))
            return found
    return None


def _parsed(rows: Cells, request: Request, ledger: Ledger) -> Vector:
    request.check_count(sum(map(len, rows)) // (2 if len(rows[0]) == 2 else 1))
    values = [[value_of(cell, line, ".") for line, cell in row] for row in rows]
    for row in rows:
        if len(row) != len(rows[0]):
            raise ValueError(
                f"row {row[0][0]} has a list of {len(row)} values, and the first has "
                f"{len(rows[0])}. Make them equally long"
            )
    if request.decimal is None:
        check_notation([cell for row in rows for _, cell in row], ".", ledger)
    return np.array(values, dtype=np.complex128)


def _flat(rows: Cells) -> Cells:
    return [list(itertools.chain.from_iterable(rows))]


def _set_aside_title(number: int, line: str, ledger: Ledger) -> None:
    if not COMMENT.match(line) and kind(line.strip()) != "label":
        raise ValueError(
            f"row {number} ({quoted(line.strip())}) is no part of the array. Remove it"
        )
    ledger.set_aside(number, "comment" if COMMENT.match(line) else "title", line)


def _matlab(text: str, request: Request, ledger: Ledger) -> Vector | None:
    """MATLAB's and Octave's display: a common factor, and blocks of columns side by side."""
    if not re.search(
        r"^ *(Columns? \d+( (through|and) \d+)?:?|\d\.\d+e[+-]\d+ +\*) *$", text, re.M
    ):
        return None
    factor, blocks = None, list[Cells]()
    for number, line in enumerate(text.split("\n"), 1):
        if (found := _FACTOR.fullmatch(line)) and not blocks and factor is None:
            factor = float(found[1])
            ledger.places.append(f"times the common factor {found[1]}")
        elif found := _COLUMNS.fullmatch(line):
            if int(found[1]) != 1 + sum(len(block[0]) for block in blocks if block):
                raise ValueError(f"row {number} skips or repeats columns. Print one whole array")
            ledger.set_aside(number, "header", line)
            blocks.append([])
        elif line.strip() in ("", ">>"):
            continue
        elif not blocks and factor is None:
            _set_aside_title(number, line, ledger)
        else:
            blocks = blocks or [[]]
            blocks[-1].append([(number, word) for word in words(line)])
    if len({len(block) for block in blocks}) != 1 or not blocks[0]:
        raise ValueError("has blocks of columns that differ in height. Print one whole array")
    rows = [_flat(list(parts))[0] for parts in zip(*blocks, strict=True)]
    return np.asarray(_parsed(rows, request, ledger) * (1 if factor is None else factor))


def _r(text: str, request: Request, ledger: Ledger) -> Vector | None:
    """R's display, in which each line begins with the position of its first value."""
    if not re.search(r"^ *\[1,?\] +[\d+.N-]", text[:10_000], re.M):
        return None
    rows, count, is_matrix = Cells(), 0, False
    for number, line in enumerate(text.split("\n"), 1):
        if found := _R_LINE.fullmatch(line):
            is_matrix = bool(found[2])
            if int(found[1][:9]) != 1 + (len(rows) if is_matrix else count):
                raise ValueError(f"row {number} skips or repeats values. Print one whole vector")
            rows.append([(number, word) for word in words(found[3])])
            count += len(rows[-1])
        elif re.fullmatch(r"(\s*\[,\d+\])+\s*", line) and not rows:
            ledger.set_aside(number, "header", line)
        elif line.strip() and rows and line.strip() != ">":
            raise ValueError(
                f"row {number} ({quoted(line.strip())}) is no part of the vector. Remove it"
            )
        elif line.strip(" >"):
            _set_aside_title(number, line, ledger)
    ledger.others.append("the positions in brackets (index)")
    values = _parsed(rows if is_matrix else _flat(rows), request, ledger)
    return values if is_matrix else values[0]


def _listing(text: str, request: Request, ledger: Ledger) -> Vector | None:
    """One list in brackets or after a name, among comments and other statements."""
    if not re.search(r"[\[{(=:]", text):
        return None
    code = _without_comments(text, ledger)
    listings = _listings(code)
    if not listings:
        return None
    rest = code
    for listing in listings:
        rest = (
            rest[: listing.start] + _blank(rest[listing.start : listing.end]) + rest[listing.end :]
        )
    last_line = code.count("\n", 0, listings[0].start) + 1
    for number, line in enumerate(rest.split("\n"), 1):
        if re.search(r"\d", line):
            is_statement = re.match(r"\s*[A-Za-z_][^\d,]*(\w*\s*[=:]|\w+;\s*$)", line)
            if not (is_statement or (number < last_line and kind(line.strip()) == "label")):
                return None
        if line.strip():
            ledger.set_aside(number, "other text", line)
    chosen = _chosen(listings, request, ledger)
    if chosen is None:
        return None
    values = _listed_values(chosen, code.count("\n", 0, chosen.body_start) + 1, request, ledger)
    sizes = tuple(map(int, re.findall(r"\[(\d{1,9})\]", chosen.name)))
    if sizes and sizes != values.shape:
        ledger.warnings.append(
            f"{quoted(chosen.name)} declares another size than the {values.size} values that it "
            "lists. Check that the file is whole."
        )
    return values


def _blank(text: str) -> str:
    return re.sub(r"[^\n]+", lambda found: " " * len(found[0]), text)


def _without_comments(text: str, ledger: Ledger) -> str:
    """`text` with its comments blanked, so that every line and position stays where it is."""
    lines = text.split("\n")
    bare = _BLOCK_COMMENT.sub(lambda found: _blank(found[0]), text).split("\n")
    for number, (line, code) in enumerate(zip(lines, bare, strict=True), 1):
        found = re.search(r"^\s*;|(?:^|(?<=[\s,;]))(?:#|//|%)", code)
        code = code[: found.start()] if found else code
        if code != line:
            role = "trailing comment" if code.strip() else "comment"
            ledger.set_aside(number, role, line)
        bare[number - 1] = code
    return "\n".join(bare)


def _listings(code: str) -> list[_Listing]:
    listings: list[_Listing] = []
    for found in itertools.islice(_BRACKETED.finditer(code), 200_000):
        if listings and found.start() < listings[-1].end:
            continue
        start = found.start("open") - (not found["open"])
        end = _closing(code, start)
        if end is None:
            return []
        if found["open"] == "(" and "," not in code[start:end]:
            return []
        ending = _ENDING.match(code, end)
        assert ending is not None
        name = (found["name"] or "").strip()
        listings.append(_Listing(name, found.start(), ending.end(), code[start:end], start))
        after = code[ending.end() :].partition("\n")[0].strip()
        if after and (name or found["open"] == "[") and re.match(r"\.?[*/^'+-]", after):
            raise ValueError(
                f"row {code.count(chr(10), 0, end) + 1}: {quoted(after)} after the list would "
                "change its values. Write the values as they should be used"
            )
        if after or len(listings) > 100:
            return []
    if listings:
        return listings
    for found in itertools.islice(_AFTER_NAME.finditer(code), 1000):
        cells = re.split(r"[\s,]+", found["body"][:200].strip())
        if len(cells) > 1 and all(kind(cell) == "number" for cell in cells[:2]):
            name = found["name"].strip()
            listings.append(_Listing(name, *found.span(), found["body"], found.start("body")))
    return listings


def _closing(code: str, start: int) -> int | None:
    depth = 0
    for bracket in re.compile(r"[\[\]{}()]").finditer(code, start):
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.end()
    return None


def _chosen(listings: list[_Listing], request: Request, ledger: Ledger) -> _Listing | None:
    """The list that is meant. None leaves a choice by position to the table reader."""
    names = [(re.sub(r"\[.*", "", listing.name).split() or [""])[-1] for listing in listings]
    wanted = request.columns[0] if len(request.columns) == 1 else request.key
    name = canonical(wanted, names) if len(set(names)) == len(names) else None
    if name is None and len(listings) > 1:
        if request.columns or request.dimensions == 2 or not all(names):
            return None
        raise ValueError(f"holds several lists ({listed(names)}). Name one with `column`")
    index = 0 if name is None else names.index(name)
    if names[index]:
        ledger.places.append(f"list {quoted(names[index])}")
    ledger.others += [f"list {quoted(own)}" for i, own in enumerate(names) if i != index]
    ledger.picked = name is not None and bool(request.columns)
    return listings[index]


def _listed_values(listing: _Listing, line: int, request: Request, ledger: Ledger) -> Vector:
    body = (
        listing.body[1:-1]
        if listing.body[0] in "[{(" and listing.body[-1] in "]})"
        else listing.body
    )
    request.check_count(body.count(",") // 2)
    body = _SCALAR.sub(lambda found: found[1] or found[2] or "", body)
    if "0x" not in body.lower():
        # The type suffixes of C and R, which are also hexadecimal digits.
        body = re.sub(r"(?:(?<=[\d.])L|(?<=\.)[fF]|(\.\d+(?:[eE][+-]?\d+)?)[fF])\b", r"\1", body)
    if re.search(r"[\[{(]\s*[\[{(]", body):
        raise ValueError("has lists more than two deep. Give one list, or a list of rows")
    if (
        re.search(r"\d,\d", body)
        and re.search(r", +[\d-]", body)
        and not re.search(r"[.\[{(]", body)
    ):
        raise ValueError(
            f"row {line}: some commas in the list look like decimal commas. Use decimal points, "
            "and a space after every comma"
        )
    has_rows = bool(re.search(r"[\[{(;]", body))
    rows = Cells()
    for piece in re.split(r"[\[\]{}();]", body):
        if piece.strip(" ,\t\n"):
            rows.append(_elements(piece, line))
        line += piece.count("\n")
    if not has_rows and "," not in body:
        by_line = [list(row) for _, row in itertools.groupby(rows[0], lambda cell: cell[0])]
        # MATLAB starts a row at each line, where numpy merely wraps, and indents as it does.
        is_grid = len({len(row) for row in by_line}) == 1 < len(by_line)
        if is_grid and request.dimensions == 2:
            rows, has_rows = by_line, True
        elif is_grid and len(by_line[0]) > 1 and max(map(len, body.split("\n"))) < 38:
            ledger.warnings.append(
                "its lines are read as one list. Set `dimensions: 2` if they are a matrix."
            )
    values = _parsed(rows, request, ledger)
    return values if has_rows else values[0]


def _elements(piece: str, first_line: int) -> list[tuple[int, str]]:
    """The numbers of one list, parted by commas if it has any, and otherwise by spaces."""
    cells = []
    lines = piece.split("\n")
    for number, line in enumerate(lines, first_line):
        if "," not in piece:
            found = words(line)
        else:
            found = [cell.strip() for cell in line.strip().removesuffix(",").split(",")]
            for cell in found:
                if re.search(r"[\d.]\s+[\d.]", cell):
                    raise ValueError(
                        f"row {number} parts its numbers with both commas and spaces. Use commas "
                        "alone, and decimal points"
                    )
        cells += [(number, cell) for cell in found] if line.strip() else []
    return cells
