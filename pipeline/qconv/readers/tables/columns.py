"""The role of each column of a table: values, real and imaginary parts, index or labels."""

import re
from decimal import Decimal

import numpy as np

from qconv.classical.arrays import Reals
from qconv.readers.numbers import PLAIN_NUMBER
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.sampling import SampleRate
from qconv.readers.tables.cells import EMPTY_CELL, kind, numbers_in
from qconv.readers.tables.preamble import AXIS, COUNT, INDEX, TIME, UNIT, is_index_name, parts_among
from qconv.readers.tables.rows import Table
from qconv.spelling import listed, quoted, squashed, suggestion

_CLOCK = re.compile(r"(?<![\d+-])(?:(\d{1,3}):)?(\d{1,3}):(\d\d(?:[.,]\d+)?)")
_SECONDS = {
    "s|sec|seconds?": 1.0,
    "ms|msec|millis(econds?)?": 1e-3,
    "[u\u00b5\u03bc]s|micros(econds?)?": 1e-6,
    "ns|nanos(econds?)?": 1e-9,
}
_JITTER = 0.02
"""The share by which even steps may differ. A judgement: above a logger's, far below a gap."""
_GAP = 0.6
"""A step that differs by this share is nearer to two steps, or to none, than jitter explains."""


def chosen_columns(table: Table, request: ReadRequest, report: ReadReport) -> list[int]:
    """Return the column of values, its two parts or its channels, and report the other columns."""
    filled = table.filled
    parts = [] if request.keeps_channels else parts_among([table.names[i] for i in filled[:50]])
    pair = [filled[index] for index in parts]
    named = [_position(name, table) for name in request.columns]
    named = named or [i for i in filled if squashed(table.names[i]) == request.role]
    others = [index for index in filled[:1000] if index not in (named or pair)]
    # A lone column is the values, whatever it looks like.
    roles = {i: role for i in others if len(filled) > 1 and (role := column_role(table, i))}
    chosen = named or [index for index in filled if index not in roles]
    chosen = chosen or [max(roles, key=lambda i: (roles[i] == "index", i != table.index, i))]
    if len(chosen) > 1 and not (request.columns or request.keeps_channels):
        if named or sorted(pair) != chosen:
            raise _unclear(table, chosen)
        chosen = pair
    for index in (index for index in filled if index not in chosen):
        report.others.append(f"{table.describe(index)} ({roles.get(index, 'not chosen')})")
        report.chose_among |= index not in roles
        if roles.get(index) in ("index", "time"):
            _check_index(table, index, request, not named and roles[index] == "index", report)
        elif roles.get(index) == "labels" or re.match("ch(an|$)", table.names[index], re.I):
            _check_labels(table, index, index - 1 in chosen, report)
    name, column = table.names[chosen[-1]], table.describe(chosen[-1])
    is_pair = len(chosen) == 2 and not request.keeps_channels
    if is_pair and re.search(r"(?<!in.)(?<!in)phase|angle", name, re.I):
        raise ValueError(f"{column} is a phase, and two columns are read as re and im. Convert it")
    if request.columns and chosen[0] == table.index:
        report.warn("`column` picks the table's index. Positions count from 0 and include it.")
    is_index = is_index_name(name) and not re.match("sample|position|step", name, re.I)
    if not request.columns and (is_index or name.lower() == "t"):
        report.warn(
            f"its only numbers are in {column}, whose name suggests a time or an index rather "
            f"than values. Set `column: {chosen[0]}` to confirm."
        )
    return chosen


def _position(name: str, table: Table) -> int:
    """The column that `column` names. Raises ValueError with the columns that there are."""
    if re.fullmatch(r"[0-9]{1,9}", name) and int(name) < len(table.columns):
        return int(name)
    for names in () if name.isdigit() else (table.names, table.units):
        found = [index for index, own in enumerate(names) if own == name]
        found = found or [
            i for i, own in enumerate(names) if own and squashed(own) == squashed(name)
        ]
        if len(found) > 1:
            raise ValueError(f"has {len(found)} columns named {quoted(name)}. Give a position")
        if found:
            return found[0]
    known = [own for own in table.names[:30] if own and not name.isdigit()]
    cure = suggestion(name, known) if known else f"Its {len(table.columns)} are counted from 0"
    raise ValueError(f"has no column {quoted(name)}. {cure}")


def _unclear(table: Table, candidates: list[int]) -> ValueError:
    # A column that is no index only for the lack of a cell is the real fault.
    for index in candidates[:20]:
        if INDEX.match(table.names[index]) or len(table.numbers) == 1:
            numbers_in(table.columns[index], table.numbers, None)
    names = [table.names[index] for index in candidates]
    known = listed(names) if all(names) else f"0 to {len(table.columns) - 1}"
    is_halved = len(table.columns) == 2 and all(map(str.isdigit, table.columns[1]))
    halves = '. If each row is one number, add decimal: ","' if is_halved else ""
    return ValueError(
        f"has several columns ({known}), and which to use is unclear. Name one with `column`, or "
        f"real and imaginary parts like column: [0, 1]. Set `channel_axis: -1` to filter each, or "
        f"`dimensions: 2` for an image{halves}"
    )


def _numbers(table: Table, index: int) -> Reals | None:
    """A column's real numbers, or its clock times in seconds. None if it holds neither."""
    cells = table.columns[index]
    if all(clocks := [_CLOCK.search(cell) for cell in cells] if ":" in cells[0] else [None]):
        times = [[float(part.replace(",", ".")) for part in c.groups("0")] for c in clocks if c]
        return np.asarray(np.unwrap(np.array(times) @ [3600, 60, 1], period=24 * 3600))
    try:
        values = numbers_in(cells, table.numbers, None)
    except ValueError:
        return None
    return None if values.imag.any() else np.asarray(values.real)


def column_role(table: Table, index: int) -> str | None:
    """`index`, `time` or `labels` for a column that holds no values, and None for one that may."""
    cells, name, unit = table.columns[index], table.names[index], table.units[index]
    kinds = {kind(cell) for cell in cells[:200]} - {"empty"}
    if kinds == {"date"}:
        return "time"
    if index == table.index:
        return "index" if "number" in kinds else "labels"
    if kinds and "number" not in kinds:
        is_text = kinds <= {"label", "date"} and cells[0] not in ("i", "j")
        return "labels" if is_text or INDEX.match(name) else None
    named = any(INDEX.match(text) or AXIS.match(text) for text in (name, unit))
    is_first = index == table.filled[0] and not name
    if not (named or is_first) or (values := _numbers(table, index)) is None:
        return None
    steps = np.diff(values)
    if named:
        is_index = (
            is_index_name(name) or all(steps > 0) or (all(steps < 0) and not INDEX.match(name))
        )
    elif _is_even(cells, steps):
        # With no name to go by, an index must be too long to be even by chance.
        least = 3 if values[0] == 0 or table.titled else 5 if values[0] == 1 else 4
        is_index = len(values) >= least and (steps[0] > 0 or len(values) > 7)
    else:
        # A spectrometer's wavelengths drift from even.
        smooth = len(values) > 7 and steps.all() and np.allclose(steps[1:], steps[:-1], 0.25, 0)
        is_index = bool(smooth and 0.5 < steps[-1] / steps[0] < 2)
    return "index" if is_index else None


def _is_even(cells: list[str], steps: Reals) -> bool:
    """Whether the steps are equal, but for the rounding of the digits that are shown."""
    if not len(steps) or not steps.all():
        return False
    numbers = filter(PLAIN_NUMBER.fullmatch, (c.rpartition(":")[2] for c in cells[-3:]))
    digit = 10.0 ** min((int(Decimal(n).as_tuple().exponent) for n in numbers), default=0)
    rounding = 1.01 * digit if digit < 1 and np.abs(steps).min() > 1.5 * digit else 0
    return bool(np.ptp(steps) <= max(_JITTER * abs(steps[0]), rounding))


def _check_index(
    table: Table, index: int, request: ReadRequest, guessed: bool, report: ReadReport
) -> None:
    """Take the rate from an index, and refuse or warn where leaving it out may hide something."""
    cells, name, column = table.columns[index], table.names[index], table.describe(index)
    if guessed and "" in cells:
        raise ValueError(EMPTY_CELL.format(table.numbers[cells.index("")]))
    values, is_clock = _numbers(table, index), ":" in cells[0]
    if values is None or (is_clock and not np.diff(values).all()):
        return
    steps = np.diff(values)
    falls = len(steps) > 0 and all(steps < 0)
    is_axis = index != table.index and not INDEX.match(name)
    rises = -steps if falls and is_axis else steps
    usual = np.median(rises) if is_axis and len(rises) > 7 else rises[rises > 0].min(initial=np.inf)
    if len(rises) > 1 and (odd := np.flatnonzero(np.abs(rises / usual - 1) > _GAP)).size:
        fault = (
            f"{column} does not rise evenly at row {table.numbers[odd[0] + 1]}, so a row may be "
            "missing or out of order, or channels may take turns"
        )
        if guessed:
            raise ValueError(f"{fault}. Mend it, or name the values with `column`")
        report.warn(f"{fault}. The values are read in the order of the file.")
    elif falls:
        report.warn(f"{column} falls, and the values are read in the order of the file.")
    elif _is_even(cells, steps) and (unit := _seconds(table, index, steps[0])):
        # Rounded times leave the rate this much in doubt, and within that a whole one is meant.
        rate, doubt = 1 / (unit * steps.mean()), np.ptp(steps) / steps.sum() + 1e-9
        rate = float(round(rate) if abs(round(rate) / rate - 1) <= doubt else rate)
        report.add_rate(SampleRate(rate, column))
    if guessed and not name and index != table.index:
        report.warn(
            f"{column} has no name, and is taken for an index because its steps are even. Set "
            "`column` to confirm, or column: [0, 1] for real and imaginary parts."
        )
    if request.role == "kernel" and not (request.origin_given or request.start or is_clock):
        strides = re.fullmatch(f"{COUNT}|tap|lag|shift|", name, re.I) and any(values[1:2] > 1)
        cure = f"Set `origin: {np.abs(values).argmin()}`" if values[0] < 0 else "Add rows of zeros"
        if values[0] or strides:
            report.warn(
                f"its index, {column}, begins {', '.join(cells[:2])}, but the values weigh shifts "
                f"by 0, 1 and so on. {cure} to follow the index, or set `origin: 0` to confirm."
            )


def _seconds(table: Table, index: int, step: float) -> float | None:
    """The unit of a time column in seconds, if it is one and the unit is clear."""
    label, first = f"{table.names[index]} {table.units[index]}".strip(" -"), table.columns[index][0]
    if clock := _CLOCK.search(first):
        # 12:30 may be hours and minutes.
        return 1.0 if clock[1] or not clock[3].isdigit() else None
    for unit, seconds in _SECONDS.items():
        if re.search(rf"(^|[\W_])({unit})[)\]]?$", label, re.I):
            return seconds
    # Whole steps may as well count samples or milliseconds.
    return 1.0 if step < 1 and re.fullmatch(f"(elapsed )?({TIME})", label, re.I) else None


def _check_labels(table: Table, index: int, follows_values: bool, report: ReadReport) -> None:
    """Refuse units that change, and warn of labels that take turns as channels do."""
    cells = table.columns[index]
    period = len(set(cells))
    if follows_values and all(UNIT.fullmatch(cell) or cell in "kMGmunp" for cell in set(cells)):
        if period > 1:
            row = next(n for n, cell in zip(table.numbers, cells, strict=True) if cell != cells[0])
            raise ValueError(f"the unit changes at row {row}. Give all values in one unit")
        report.places.append(f"in {cells[0]}")
    elif 1 < period <= min(len(cells) // 2, 6) and cells[period:] == cells[:-period]:
        report.warn(
            f"the labels in {table.describe(index)} take turns ({listed(cells[:period])}), and "
            "all rows are read as one signal. If they are channels, give each its own column."
        )
