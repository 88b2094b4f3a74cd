"""Classifies the columns of a table as values, complex parts, an index, times or labels."""

import re
from dataclasses import replace

import numpy as np

from qconv.classical.arrays import Reals
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.sampling import TimeAxis, seconds_in_unit
from qconv.readers.tables.cells import EMPTY_CELL, kind, numbers_in
from qconv.readers.tables.preamble import AXIS, COUNT, INDEX, TIME, UNIT, is_index_name, parts_among
from qconv.readers.tables.rows import Table
from qconv.readers.tables.times import last_digit, record_times, stamp_seconds, uneven_steps
from qconv.spelling import listed, quoted, squashed, suggestion

_JITTER = 0.02
"""The share by which even steps may differ. A judgement: above a logger's, far below a gap."""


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
            raise _ambiguous_columns_error(table, chosen)
        chosen = pair
    timed, date = _with_date_joined(table, [i for i, role in roles.items() if role == "time"])
    for index in (index for index in filled if index not in chosen):
        report.others.append(f"{table.describe(index)} ({roles.get(index, 'not chosen')})")
        report.chose_among |= index not in roles
        if roles.get(index) in ("index", "time"):
            if index != date:
                guessed = not named and roles[index] == "index"
                check_index(timed, index, request, guessed, report)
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


def _with_date_joined(table: Table, stamped: list[int]) -> tuple[Table, int | None]:
    """Join a date column to a clock column. Returns the table, and the date column's position."""
    clocks = [index for index in stamped if ":" in table.columns[index][0]]
    if len(stamped) != 2 or len(clocks) != 1:
        return table, None
    [clock], [date] = clocks, set(stamped) - set(clocks)
    columns = list(table.columns)
    columns[clock] = list(map("{} {}".format, columns[date], columns[clock]))
    return replace(table, columns=columns), date


def _position(name: str, table: Table) -> int:
    """Return the position of the column that `name` names or numbers, or raise ValueError."""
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


def _ambiguous_columns_error(table: Table, candidates: list[int]) -> ValueError:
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
    """Return a column's numbers, or None unless all are real."""
    cells = table.columns[index]
    try:
        values = numbers_in(cells, table.numbers, None)
    except ValueError:
        return None
    return None if values.imag.any() else np.asarray(values.real)


def column_role(table: Table, index: int) -> str | None:
    """Return `index`, `time` or `labels`, or None for a column that may hold the values."""
    cells, name, unit = table.columns[index], table.names[index], table.units[index]
    kinds = {kind(cell) for cell in cells[:200]} - {"empty"}
    is_dated = kinds == {"label"} or (re.search("date", name, re.I) and len(cells[0]) == 8)
    if kinds == {"date"} or (
        is_dated and re.search(r"\d{4}", cells[0]) and stamp_seconds(cells[:200])
    ):
        return "time"
    if index == table.index:
        return "index" if "number" in kinds else "labels"
    if kinds and "number" not in kinds:
        is_text = kinds <= {"label", "date"} and cells[0] not in ("i", "j")
        return "labels" if is_text or INDEX.match(name) else None
    named = any(INDEX.match(text) or AXIS.match(text) for text in (name, unit))
    named |= bool(re.match(r"time[A-Z]|Time[A-Z]|millis|micros", name))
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
    """Whether the steps are equal, to within jitter or the rounding of the printed digits."""
    if not len(steps) or not steps.all():
        return False
    digit = last_digit(cells)
    rounding = 1.01 * digit if digit < 1 and np.abs(steps).min() > 1.5 * digit else 0
    return bool(np.ptp(steps) <= max(_JITTER * abs(steps[0]), rounding))


def check_index(
    table: Table, index: int, request: ReadRequest, guessed: bool, report: ReadReport
) -> None:
    """Check that an index or time column is even, and record its times and sample rate.

    Uneven steps are refused if the values were `guessed` to be the other column, and otherwise get
    a warning.
    """
    cells, name, column = table.columns[index], table.names[index], table.describe(index)
    if guessed and "" in cells:
        raise ValueError(EMPTY_CELL.format(table.numbers[cells.index("")]))
    label = f"{name} ({table.units[index]})" if table.units[index].strip("-") else name
    if has_stamps := column_role(table, index) == "time":
        if (stamps := stamp_seconds(cells)) is None:
            report.warn(f"not all dates in {column} can be read, so missing rows would go unseen.")
            return
        values, unit = stamps[0], 1.0 if stamps[1] else None
    elif (numbers := _numbers(table, index)) is not None:
        values, unit = numbers, _time_unit(name, table.units[index], numbers)
    else:
        return
    uneven = uneven_steps(values, last_digit(cells) if unit else 0)
    falls = len(values) > 1 and values[-1] < values[0]
    is_axis = has_stamps or (index != table.index and not INDEX.match(name))
    if uneven.any() and len(uneven) > 1:
        row = table.numbers[int(uneven.argmax()) + 1]
        fault = (
            f"{column} does not rise evenly at row {row}, so a row may be missing or out of "
            "order, or channels may be interleaved"
        )
        if guessed:
            raise ValueError(f"{fault}. Correct it, or name the values with `column`")
        report.warn(f"{fault}. The values are read in the order of the file.")
    if falls and guessed and not is_axis and len(values) > 2:
        raise ValueError(
            f"{column} falls, so the rows are in reverse order. Sort them, or name the values "
            "with `column`"
        )
    if falls:
        report.warn(
            f"{column} falls, and the values are read in the order of the file. Sort the rows if "
            "the filter should run the other way."
        )
    if has_stamps or unit or re.match(rf"({TIME}|year)($|[\W_])", name, re.I):
        axis = TimeAxis(label or "time", values, cells if has_stamps else None)
        record_times(axis, uneven, unit, column, report)
    if guessed and not name and index != table.index:
        report.warn(
            f"{column} has no name, and is taken for an index because its steps are even. Set "
            "`column` to confirm, or column: [0, 1] for real and imaginary parts."
        )
    if request.role == "kernel" and not (request.origin_given or request.start or has_stamps):
        strides = re.fullmatch(f"{COUNT}|tap|lag|shift|", name, re.I) and any(values[1:2] > 1)
        cure = f"Set `origin: {np.abs(values).argmin()}`" if values[0] < 0 else "Add rows of zeros"
        if values[0] or strides:
            report.warn(
                f"its index, {column}, begins {', '.join(cells[:2])}, but the values weigh shifts "
                f"by 0, 1 and so on. {cure} to follow the index, or set `origin: 0` to confirm."
            )


def _time_unit(name: str, unit: str, values: Reals) -> float | None:
    """Return the unit of a numeric time column in seconds, or None if it is not clear."""
    label = re.sub(r"(?i)[ _]elapsed$", "", f"{name} {unit}".strip(" -"))
    if seconds := seconds_in_unit(label):
        return seconds
    # Whole steps may as well count samples or milliseconds.
    is_fine = len(values) > 1 and np.median(np.abs(np.diff(values))) < 1
    return 1.0 if is_fine and re.fullmatch(f"(elapsed[ _]?)?({TIME})", label, re.I) else None


def _check_labels(table: Table, index: int, follows_values: bool, report: ReadReport) -> None:
    """Refuse a unit that changes between rows, and warn of labels that alternate like channels."""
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
