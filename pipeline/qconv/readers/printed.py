"""Arrays as programs print them: Python, numpy, C, MATLAB and R, and lists after a name.

A reader here takes a file only if it can account for every line. Otherwise the file is left to
the table reader, which refuses what it cannot place.
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Vector
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.tables.cells import check_notation, kind, numbers_in
from qconv.readers.tables.delimited import COMMENT, words
from qconv.spelling import canonical, quoted

Cells = list[list[tuple[int, str]]]
"""Rows of cells, each with the number of its line."""

_NUMBER_START = r"[(\s]{0,200}(?:np\.\w+\(|[+\u2212-]?(?:\.?\d|(?i:nan|inf)))"
_NAME = r"(?P<name>[A-Za-z_\"'][^\n=:(){};]{0,99}?)(?!(?<=\d):\d)"
"""The name before a list, which is not the first part of a clock time."""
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
_HEADING = re.compile(r"\s*(?:Columns? (\d+)(?: (?:through|and) \d+)?:?|\[,(\d+)\][\s\[\],\d]*)\s*")
_POSITION = re.compile(r"\s*\[(\d{1,9})(,?)\]\s+")
_DISPLAY = re.compile(
    r"^ *(Columns? \d+( (through|and) \d+)?:? *$|\d\.\d+e[+-]\d+ +\* *$|\[1,?\] +[\d+.N-])", re.M
)


class _Listing(NamedTuple):
    """One list in the text: its name, the span of its statement, and the text of its numbers."""

    name: str
    start: int
    end: int
    body: str
    body_start: int


def printed_array(text: str, request: ReadRequest, report: ReadReport) -> Vector | None:
    """Return the vector or matrix that `text` prints, or None if it is no printed array."""
    if request.decimal == "," or not re.search(r"[\[{(=:*C]", text):
        return None
    found = (_read_console_display if _DISPLAY.search(text) else _read_source_list)(
        text, request, report
    )
    if found is None:
        report.rows.clear()  # The table reader gives each row its role anew.
    return found


def _parse_cells(rows: Cells, request: ReadRequest, report: ReadReport) -> Vector:
    request.check_count(sum(map(len, rows)) // (2 if len(rows[0]) == 2 else 1))
    lines, cells = [n for row in rows for n, _ in row], [cell for row in rows for _, cell in row]
    values = numbers_in(cells, lines, ".")
    if odd := next((row for row in rows if len(row) != len(rows[0])), None):
        raise ValueError(
            f"row {odd[0][0]} has a list of {len(odd)} values, and the first has {len(rows[0])}. "
            "Make them equally long"
        )
    if request.decimal is None:
        check_notation(cells, ".", report)
    return values.reshape(len(rows), -1)


def _read_console_display(text: str, request: ReadRequest, report: ReadReport) -> Vector:
    """Read an array as MATLAB, Octave or R display it, in blocks of numbered columns."""
    factor, blocks, is_r = None, list[Cells](), False
    for number, line in enumerate(text.split("\n"), 1):
        heading, marked = _HEADING.fullmatch(line), _POSITION.match(line)
        is_r = is_r or bool(marked)
        # Each line of an R vector is a block of one row.
        first = heading[1] or heading[2] if heading else marked and not marked[2] and marked[1]
        if first and int(first) != 1 + sum(len(block[0]) for block in blocks if block):
            raise ValueError(f"row {number} skips or repeats values. Print one whole array")
        blocks += [[]] if first else []
        if heading:
            report.set_aside(number, "header", line)
        elif (found := _FACTOR.fullmatch(line)) and not blocks and factor is None:
            factor = float(found[1])
            report.places.append(f"times the common factor {found[1]}")
        elif not line.strip(" >\t"):
            continue
        elif marked or (not is_r and (blocks or factor is not None)):
            blocks = blocks or [[]]
            blocks[-1].append([(number, w) for w in words(line[marked.end() if marked else 0 :])])
            if marked and marked[2] and int(marked[1]) != len(blocks[-1]):
                raise ValueError(f"row {number} skips or repeats values. Print one whole array")
        elif not blocks and (COMMENT.match(line) or kind(line.strip()) == "label"):
            report.set_aside(number, "comment" if COMMENT.match(line) else "title", line)
        else:
            raise ValueError(f"row {number} ({quoted(line)}) is no part of the array. Remove it")
    if len({len(block) for block in blocks}) != 1 or not blocks[0]:
        raise ValueError("has blocks of columns that differ in height. Print one whole array")
    report.others += ["the positions in brackets (index)"] * is_r
    rows = [list(itertools.chain(*parts)) for parts in zip(*blocks, strict=True)]
    values = _parse_cells(rows, request, report) * (1 if factor is None else factor)
    return np.asarray(values[0] if is_r and ",]" not in text else values)


def _read_source_list(text: str, request: ReadRequest, report: ReadReport) -> Vector | None:
    """Read one list, in brackets or after a name, from among comments and other statements."""
    code = rest = _without_comments(text, report)
    if not (listings := _find_lists(code)):
        return None
    for _, start, end, *_ in listings:
        rest = rest[:start] + _blank(rest[start:end]) + rest[end:]
    first_line = code.count("\n", 0, listings[0].start) + 1
    for number, line in enumerate(rest.split("\n"), 1):
        is_statement = re.match(r"\s*[A-Za-z_][^\d,]*(\w*\s*[=:]|\w+;\s*$)", line)
        is_title = number < first_line and kind(line.strip()) == "label"
        if re.search(r"\d", line) and not (is_statement or is_title):
            return None
        if line.strip():
            report.set_aside(number, "other text", line)
    names = [(re.sub(r"\[.*", "", listing.name).split() or [""])[-1] for listing in listings]
    wanted = request.columns[0] if len(request.columns) == 1 else request.role
    name = canonical(wanted, names) if len(set(names)) == len(names) else None
    # Several lists may be the rows of a table.
    if len(names) > 1 and not name and (request.columns or request.dimensions == 2 or "" in names):
        return None
    if names != [""]:
        report.choose("list", names, [name] if name else [], names)
    report.picked, chosen = bool(name), listings[names.index(name) if name else 0]
    values = _listed_values(
        chosen.body, code.count("\n", 0, chosen.body_start) + 1, request, report
    )
    sizes = tuple(map(int, re.findall(r"\[(\d{1,9})\]", chosen.name)))
    if sizes and sizes != values.shape:
        report.warn(
            f"{quoted(chosen.name)} declares another size than the {values.size} values that it "
            "lists. Check that the file is whole."
        )
    return values


def _blank(text: str) -> str:
    return re.sub(r"[^\n]+", lambda found: " " * len(found[0]), text)


def _without_comments(text: str, report: ReadReport) -> str:
    """Replace comments with spaces, so that line numbers and positions do not move."""
    lines = text.split("\n")
    bare = _BLOCK_COMMENT.sub(lambda found: _blank(found[0]), text).split("\n")
    for number, (line, code) in enumerate(zip(lines, bare, strict=True), 1):
        found = re.search(r"^\s*;|(?:^|(?<=[\s,;]))(?:#|//|%)", code)
        code = code[: found.start()] if found else code
        if code != line:
            role = "trailing comment" if code.strip() else "comment"
            report.set_aside(number, role, line)
        bare[number - 1] = code
    return "\n".join(bare)


def _find_lists(code: str) -> list[_Listing]:
    listings: list[_Listing] = []
    for found in itertools.islice(_BRACKETED.finditer(code), 200_000):
        if listings and found.start() < listings[-1].end:
            continue
        start = found.start("open") - (not found["open"])
        end = _closing_bracket(code, start)
        if end is None or (found["open"] == "(" and "," not in code[start:end]):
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


def _closing_bracket(code: str, start: int) -> int | None:
    depth = 0
    for bracket in re.compile(r"[\[\]{}()]").finditer(code, start):
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.end()
    return None


def _listed_values(body: str, line: int, request: ReadRequest, report: ReadReport) -> Vector:
    body = body[1:-1] if body[0] in "[{(" and body[-1] in "]})" else body
    request.check_count(body.count(",") // 2)
    body = _SCALAR.sub(lambda found: found[1] or found[2] or "", body)
    if "0x" not in body.lower():
        # The type suffixes of C and R, which are also hexadecimal digits.
        body = re.sub(r"(?:(?<=[\d.])L|(?<=\.)[fF]|(\.\d+(?:[eE][+-]?\d+)?)[fF])\b", r"\1", body)
    if re.search(r"[\[{(]\s*[\[{(]", body):
        raise ValueError("has lists more than two deep. Give one list, or a list of rows")
    if re.search(r"\d,\d", body) and re.search(r", +[\d-]", body) and not set(body) & set(".[{("):
        raise ValueError(
            f"row {line}: some commas in the list look like decimal commas. Use decimal points, "
            "and a space after every comma"
        )
    rows = Cells()
    for piece in re.split(r"[\[\]{}();]", body):
        if piece.strip(" ,\t\n"):
            rows.append(_elements(piece, line))
        line += piece.count("\n")
    has_rows = bool(re.search(r"[\[{(;]", body))
    if not has_rows and "," not in body:
        by_line = [list(row) for _, row in itertools.groupby(rows[0], lambda cell: cell[0])]
        # MATLAB starts a row at each line, where numpy merely wraps, and indents as it does.
        is_grid = len({len(row) for row in by_line}) == 1 < len(by_line)
        if is_grid and (request.dimensions == 2 or request.keeps_channels):
            rows, has_rows = by_line, True
        elif is_grid and len(by_line[0]) > 1 and max(map(len, body.split("\n"))) < 38:
            report.warn("its lines are read as one list. Set `dimensions: 2` if they are a matrix.")
    values = _parse_cells(rows, request, report)
    return values if has_rows else values[0]


def _elements(piece: str, first_line: int) -> list[tuple[int, str]]:
    """Split one list into cells, at commas if it has any and otherwise at spaces."""
    cells = []
    for number, line in enumerate(piece.split("\n"), first_line):
        if "," in piece and re.search(r"[\d.]\s+[\d.]", line):
            raise ValueError(
                f"row {number} parts its numbers with both commas and spaces. Use commas alone, "
                "and decimal points"
            )
        found = line.strip().removesuffix(",").split(",") if "," in piece else words(line)
        cells += [(number, cell.strip()) for cell in found] if line.strip() else []
    return cells
