"""Splits delimited text into rows of cells, after finding its comments, footer and delimiter."""

import csv
import itertools
import re

from qconv.readers.formats import decoding
from qconv.readers.numbers import PLAIN_NUMBER, tidy
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.tables.cells import EMPTY_CELL, Row, kind
from qconv.readers.tables.preamble import INDEX, NUMBERED_TITLE, UNIT, parts_among
from qconv.spelling import quoted, squashed

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/[AV]|#+\s*$)|//|%|```|\*(\s+[A-Za-z]|\s*$))")
PANDAS_FOOTER = re.compile(r"((Freq|Name|Length): .*)?dtype: \w+|\[\d+ rows x \d+ columns\]")
_END_MARKER = re.compile(r"[\W_]*(end|eof)([\W_]+[^\W\d_]+)*[\W_]*", re.I)
_DATA_MARKER = re.compile(r"^[^\w\n]*(data start|(start of|begin) data)[^\w\n]*$", re.I | re.M)
_INLINE_COMMENT = re.compile(r"\s(#|//|%)\s+[^\d\s].*|\s#\s.*")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?|[+-]?[1-9]\d{0,2}(\.\d{3})+,\d+", re.I)
_WORD = re.compile(
    r'\([^()]*\)|"[^"]*"|[^\s"(]+(?:(?:\s+[+-]\s+|(?<=[+-])\s+)[\d.,eE*+-]* ?(?:[ijI]|im)\b)?|\S+'
)
_SIGNED_IMAGINARY = re.compile(r"[+-][\d.][\d.eE+-]*j")
_HALVED = re.compile(r",0\d|(^|,)-0,|\.\d{3},", re.M)
"""What only a decimal comma explains: a leading zero after it, or minus zero before it."""
_TWO_COLUMNS = (
    'its commas are read as parting columns. Add decimal: "," if they are decimal marks, or '
    'decimal: "." to confirm.'
)
_STARTS_WITH_NUMBER = re.compile(r"[\s\"'(+\u2212-]*[.,]?\d")


def words(line: str) -> list[str]:
    """Split a line at spaces, but not inside quotes, brackets or a complex number."""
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


def comment_out_settings(text: str) -> str:
    """Rewrite each `value // name` above a `Data start` line as the comment `# name: value`.

    Room EQ Wizard writes its settings so, and they would otherwise pass for the first samples.
    """
    if not (marker := _DATA_MARKER.search(text[:20_000])):
        return text
    preamble = re.sub(r"(?m)^ *([-+.\d]\S*) +// *(.*)", r"# \2: \1", text[: marker.start()])
    return preamble + text[marker.start() :]


def split(text: str, request: ReadRequest, report: ReadReport) -> list[Row]:
    """Split each line of `text` into cells. Raises ValueError if the delimiter is ambiguous."""
    lines = text.split("\n")
    # This is how CSV writers mark a missing value in one column, and an empty row under a title.
    for number, (line, below) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
        if line == '""' and below != '""' and kind(tidy(below)) != "label":
            raise ValueError(EMPTY_CELL.format(number))
    roles = {n: "comment" for n, line in enumerate(lines, 1) if COMMENT.match(line.lstrip('"'))}
    # SoX begins a comment with a semicolon, which in other files parts an empty cell from the next.
    if ";" not in text.rstrip().rpartition("\n")[2]:
        roles |= {n: "comment" for n, line in enumerate(lines, 1) if re.match(r";.*[A-Za-z]", line)}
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
                report.set_aside(number, "trailing comment", found[0])
                lines[number - 1] = line[: found.start()]
    content = [line for number, line in enumerate(lines, 1) if number not in roles]
    delimiter = declared[1] if declared else _delimiter(content, request, report)
    bare = (line.lstrip("#%/;* ") if n in roles else line for n, line in enumerate(lines, 1))
    with decoding("a table", "Save it as CSV"):
        cells = [_cells(line, delimiter) for line in bare]
    return [Row(n, cells[n - 1], line, roles.get(n)) for n, line in enumerate(lines, 1)]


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


def _delimiter(lines: list[str], request: ReadRequest, report: ReadReport) -> str:
    """Detect the delimiter from the last lines, which hold no title. Empty for one column."""
    last = [line for line in lines if line.strip()][-200:]
    data = [line[:100_000] for line in last if re.search(r"\d", line)]
    if data and _STARTS_WITH_NUMBER.match(data[-1]):
        data = [line for line in data if _STARTS_WITH_NUMBER.match(line)]
    data = [s for s in data if kind(tidy(re.split(r"[\t;,|]", s.strip())[-1])) != "label"] or data
    data = [line for line in data if not NUMBERED_TITLE.match(line)] or data
    unquoted = [re.sub(r'"[^"]*"', "0", line).strip() for line in data]
    text, bare = "\n".join(data), "\n".join(unquoted)
    if "\t" in bare and re.search(r"^\t+\S|\S\t+$", text, re.M):
        return "\t"
    for delimiter in ";|\t":
        # In a table with commas on every line, a rare semicolon or tab is part of a cell.
        is_rare = 3 * sum(delimiter in line for line in unquoted) < len(unquoted)
        is_stray = is_rare and all("," in line for line in unquoted)
        if delimiter in bare and not is_stray and not (delimiter == "\t" and ",\t" in bare):
            return delimiter
    found = [words(line) for line in unquoted]
    spaced = any(len(line) > 1 for line in found)
    unparted = " " if spaced or '" "' in text else ""
    if "," not in bare or request.decimal == ",":
        # A writer that uses the comma for both puts its numbers in quotes.
        return "," if "," in bare and re.search(r'",|,"', text) else unparted
    if all(_COMMA_NUMBER.fullmatch(tidy(word)) for line in found for word in line):
        is_settled = request.decimal or request.dimensions == 2 or '"' in text
        if spaced or not (is_settled or _has_two_columns(lines, unquoted, request, report)):
            return unparted
    # Whole numbers throughout may be the halves of numbers with decimal commas.
    if not request.decimal and re.fullmatch(r"[\d\s,+-]+", text):
        outruns_header = 0 < lines[0].count(",") < data[0].count(",") and len(data) > 1
        if outruns_header or _HALVED.search(text):
            report.warn(_TWO_COLUMNS)
    return ","


def _has_two_columns(
    lines: list[str], data: list[str], request: ReadRequest, report: ReadReport
) -> bool:
    """Whether lines such as 1,5 are two columns, or else one with a decimal comma.

    A line of two words above them heads two columns, unless there is evidence that it is the
    last setting of a preamble, as `Unit,uV` is.
    """
    top = list(itertools.takewhile(lambda s: not _COMMA_NUMBER.fullmatch(tidy(s)), lines[:1000]))
    above = [line for line in top if line.strip()]
    worded = [s for s in above if all(kind(cell) in ("label", "empty") for cell in _cells(s, ","))]
    names = _cells(worded[-1], ",") if worded else []
    halved = any(_HALVED.search(tidy(line)) for line in data)
    firsts = [float(tidy(line).split(",")[0]) for line in data]
    counts_up = firsts[:3] in ([0, 1, 2], [1, 2, 3])
    # Naming the only column, or the first, does not say that there is a second.
    first_names = ["0", *map(squashed, names[:1])]
    wants_second = [*map(squashed, request.columns)] not in ([], *([own] for own in first_names))
    if len(names) == 2:
        is_index = bool(INDEX.match(names[0]) or UNIT.fullmatch(names[0]))
        if parts_among(names) or (is_index and (len(above) == 1 or firsts == sorted(firsts))):
            return True
        is_false_index = is_index and not request.columns
        stands_apart = top[-1] != worded[-1] or min(firsts) < 0 or is_false_index
        is_setting = halved or bool(UNIT.fullmatch(names[1])) or (len(above) > 1 and stands_apart)
        is_doubtful = is_setting or len(above) > 1 or request.columns == ("0",)
        is_contradicted = halved or len(above) > 1
    else:
        is_setting = len(data) > 1 and (halved or bool(above) or not request.columns)
        is_doubtful = not wants_second or (is_setting and not counts_up)
        is_contradicted = halved
    if not is_setting or (wants_second and not is_contradicted):
        if is_doubtful:
            report.warn(_TWO_COLUMNS)
        return True
    if wants_second or (not halved and (len(names) != 1 or " " in names[0] or counts_up)):
        raise ValueError(
            f"{quoted(next(line for line in data if ',' in line))} could be one number with a "
            f'decimal comma, or two columns. Add decimal: "," {"with no `column` " * wants_second}'
            'for the first, or decimal: "." and `column` for the second'
        )
    if not halved or len(names) == 2:
        report.warn(
            'its commas are read as decimal marks. Add decimal: "," to confirm, or decimal: "." '
            "and `column` if they part two columns."
        )
    return False
