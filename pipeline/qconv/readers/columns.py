"""The role of each column of a table: values, real and imaginary parts, index or labels."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from qconv.readers.cells import decimal_mark, kind, value_of
from qconv.readers.headers import UNIT
from qconv.readers.layout import Table
from qconv.readers.numbers import PLAIN_NUMBER
from qconv.readers.request import Ledger, Request, listed
from qconv.readers.text import quoted
from qconv.spelling import squashed, suggestion

_REAL = re.compile(r"(^|[\W_])(re|real|realpart|in.?phase)($|[\W_])", re.I)
_IMAGINARY = re.compile(r"(^|[\W_])(im|imag|imaginary|imaginarypart|quadrature)($|[\W_])", re.I)
_COUNT = r"index|idx|id|no|nr|row|sample|sequence|step|bin|position|unnamed|[nik#]"
_TIME = r"time|timestamp|date|datetime|seconds?|zeit|temps|t"
_INDEX = re.compile(rf"({_COUNT}|{_TIME}|x)($|[\W_])", re.I)
_AXIS = re.compile(
    r"\W*(wave ?length|wave ?number|lambda|nm|cm-1|1/cm|(raman )?shift|freq|frequency|hz|energy"
    r"|pixel|channel|2.?theta|tap|lag|delay|[mun\u00b5]?s)($|[\W_])",
    re.I,
)
"""Names that mark an axis only if the column also rises or falls throughout."""


def parts_among(names: Sequence[str]) -> list[int] | None:
    """The positions of the real and the imaginary part among these names, if both are there."""
    real = [index for index, name in enumerate(names) if _REAL.search(name)]
    imaginary = [index for index, name in enumerate(names) if _IMAGINARY.search(name)]
    if len(real) == len(imaginary) == 1 and real != imaginary:
        return real + imaginary
    # I and Q count only as a pair, since i alone is an index.
    stems = [re.sub(r"(?<![a-z])[iq](?![a-z])", "*", name.lower(), count=1) for name in names]
    for index, name in enumerate(names):
        for other, stem in enumerate(stems):
            if other != index and stem == stems[index] and name.lower() < names[other].lower():
                return [index, other]
    return None


def position_of(name: str, table: Table) -> int:
    """The column that `column` names. Raises ValueError with the columns that there are."""
    if re.fullmatch(r"[0-9]{1,9}", name):
        if int(name) >= len(table.columns):
            raise ValueError(
                f"has no column {name}: its {len(table.columns)} are counted from 0. Lower `column`"
            )
        return int(name)
    for names in (table.names, table.units):
        found = [index for index, own in enumerate(names) if own == name] or [
            index for index, own in enumerate(names) if own and squashed(own) == squashed(name)
        ]
        if len(found) > 1:
            raise ValueError(f"has {len(found)} columns named {quoted(name)}. Give a position")
        if found:
            return found[0]
    known = [own for own in table.names[:30] if own]
    cure = suggestion(name, known) if known else "Give a position from 0"
    raise ValueError(f"has no column {quoted(name)}. {cure}")


def chosen_columns(table: Table, request: Request, ledger: Ledger) -> list[int]:
    """The one column of values, or the two of their parts. The others go in the ledger."""
    filled = table.filled
    if len(filled) > 1000 and not request.columns:
        raise _unclear(table, filled)
    parts = parts_among([table.names[index] for index in filled[:50]])
    pair = [filled[index] for index in parts or ()]
    chosen = [position_of(name, table) for name in request.columns]
    chosen = chosen or [i for i in filled if squashed(table.names[i]) == request.key]
    roles = {
        index: role
        for index in filled[:1000]
        if index not in (chosen or pair) and (role := column_role(table, index))
    }
    guessed = not chosen
    if guessed:
        chosen = [index for index in filled if index not in roles]
        if not chosen:
            chosen = [max(roles, key=lambda i: (roles[i] != "labels", i != table.index, i))]
            del roles[chosen[0]]
        if len(chosen) > 1 and sorted(pair) != chosen:
            raise _unclear(table, chosen)
        chosen = pair if len(chosen) > 1 else chosen
    elif len(chosen) > 1 and not request.columns:
        raise _unclear(table, chosen)
    for index in filled:
        if index not in chosen:
            ledger.others.append(f"{table.describe(index)} ({roles.get(index, 'not chosen')})")
        if roles.get(index) == "index":
            _check_index(table, index, request, guessed, ledger)
        elif roles.get(index) == "labels" and index - 1 in chosen:
            _check_units(table, index)
    _check_choice(table, chosen, request, ledger)
    return chosen


def _unclear(table: Table, candidates: list[int]) -> ValueError:
    # A column that is no index only for the lack of a cell is the real fault.
    for index in candidates[:20]:
        if _INDEX.match(table.names[index]) or len(table.numbers) == 1:
            for cell, row in zip(table.columns[index], table.numbers, strict=True):
                value_of(cell, row, "," if "," in cell else ".")
    names = [table.names[index] for index in candidates]
    known = listed(names) if all(names) else f"0 to {len(table.columns) - 1}"
    return ValueError(
        f"has several columns ({known}), and which to use is unclear. Name one with `column`, or "
        "real and imaginary parts like column: [0, 1]. For an image, set `dimensions: 2`"
    )


def _numbers(table: Table, index: int) -> NDArray[np.float64] | None:
    cells = table.columns[index]
    try:
        mark = decimal_mark(cells, semicolons=True)
        values = np.array([value_of(cell, 0, mark) for cell in cells])
    except ValueError:
        return None
    return None if values.imag.any() else np.asarray(values.real)


def is_index_name(name: str) -> bool:
    """Whether a name marks an index or a time by itself, as `time` does and `x` does not."""
    return bool(_INDEX.match(name)) and not re.match(r"[xitnk]($|[^a-z-])", name.lower())


def column_role(table: Table, index: int) -> str | None:
    """`index` or `labels` for a column that holds no values, and None for one that may."""
    cells, name, unit = table.columns[index], table.names[index], table.units[index]
    kinds = {kind(cell) for cell in cells[:200]} - {"empty"}
    if index == table.index:
        return "index" if "number" in kinds else "labels"
    if kinds and "number" not in kinds:
        is_text = kinds <= {"label", "date"} and cells[0] not in ("i", "j")
        return "labels" if is_text or _INDEX.match(name) else None
    named = any(_INDEX.match(text) or _AXIS.match(text) for text in (name, unit))
    if not named and (name or index != table.filled[0]):
        return None
    if (values := _numbers(table, index)) is None:
        return None
    steps = np.diff(values)
    if is_index_name(name):
        return "index"
    if named:
        falls = np.all(steps < 0) and not _INDEX.match(name)
        return "index" if np.all(steps > 0) or falls else None
    # With no name to go by, an index must be even and too long to be so by chance.
    if _is_even(cells, steps):
        least = 3 if values[0] == 0 or table.titled else 5 if values[0] == 1 else 4
        return "index" if len(values) >= least and (steps[0] > 0 or len(values) > 7) else None
    # A spectrometer's wavelengths drift from even.
    smooth = len(values) > 7 and steps.all() and np.allclose(steps[1:], steps[:-1], 0.25, 0)
    return "index" if smooth and 0.5 < steps[-1] / steps[0] < 2 else None


def _is_even(cells: list[str], steps: NDArray[np.float64]) -> bool:
    """Whether the steps are equal, but for the rounding of the digits that are shown."""
    if not len(steps) or not steps.all():
        return False
    shown = [
        Decimal(cell).as_tuple().exponent for cell in cells[-3:] if PLAIN_NUMBER.fullmatch(cell)
    ]
    digit = 10.0 ** min(map(int, shown), default=0)
    rounding = 1.01 * digit if digit < 1 and np.abs(steps).min() > 1.5 * digit else 0
    return bool(np.ptp(steps) <= max(0.02 * abs(steps[0]), rounding))


def _check_index(table: Table, index: int, request: Request, guessed: bool, ledger: Ledger) -> None:
    """Refuse an index with a gap, and warn where leaving it out may change the meaning."""
    values, column = _numbers(table, index), table.describe(index)
    if values is None:
        if guessed and "" in table.columns[index]:
            value_of("", table.numbers[table.columns[index].index("")], ".")
        return
    steps = np.diff(values)
    falls = bool(len(steps)) and bool(np.all(steps < 0))
    is_axis = index != table.index and not _INDEX.match(table.names[index])
    steps = -steps if falls and is_axis else steps
    usual = np.median(steps) if is_axis and len(steps) > 7 else steps[steps > 0].min(initial=np.inf)
    if len(steps) > 1 and (odd := np.flatnonzero(np.abs(steps / usual - 1) > 0.6)).size:
        fault = (
            f"{column} does not rise evenly at row {table.numbers[odd[0] + 1]}, so a row may be "
            "missing or out of order"
        )
        if guessed:
            raise ValueError(f"{fault}. Mend it, or name the values with `column`")
        ledger.warnings.append(f"{fault}. The values are read in the order of the file.")
    elif falls:
        ledger.warnings.append(f"{column} falls, and the values are read in the order of the file.")
    if guessed and not table.names[index] and index != table.index:
        ledger.warnings.append(
            f"{column} has no name, and is taken for an index because its steps are even. Set "
            "`column` to confirm, or column: [0, 1] for real and imaginary parts."
        )
    if request.key == "kernel" and not request.origin_given and not request.start:
        _check_shifts(values, table, index, ledger)


def _check_shifts(values: NDArray[np.float64], table: Table, index: int, ledger: Ledger) -> None:
    said = f"its index, {table.describe(index)},"
    if values[0] < 0:
        zero = int(np.abs(values).argmin())
        ledger.warnings.append(
            f"{said} starts at {values[0]:g}, but the first value weighs a shift by 0. Set "
            f"`origin: {zero}` to follow the index, or `origin: 0` to confirm."
        )
    elif values[0] > 0:
        ledger.warnings.append(
            f"{said} starts at {values[0]:g}, but the first value weighs a shift by 0. Add rows "
            "of zeros above it for a delay, or set `origin: 0` to confirm."
        )
    elif re.fullmatch(f"{_COUNT}|tap|lag|shift|", table.names[index], re.I) and any(
        values[1:2] > 1
    ):
        ledger.warnings.append(
            f"{said} counts in steps of {values[1]:g}, but the values weigh shifts by 0, 1, 2 and "
            "so on. Add rows of zeros between them, or set `origin: 0` to confirm."
        )


def _check_units(table: Table, index: int) -> None:
    cells = table.columns[index]
    if all(UNIT.fullmatch(cell) or cell in "kMGmunp" for cell in cells) and len(set(cells)) > 1:
        row = next(row for row, cell in zip(table.numbers, cells, strict=True) if cell != cells[0])
        raise ValueError(f"the unit changes at row {row}. Give all values in one unit")


def _check_choice(table: Table, chosen: list[int], request: Request, ledger: Ledger) -> None:
    """Warn if the chosen columns are named for something other than values."""
    name, column = table.names[chosen[-1]], table.describe(chosen[-1])
    if len(chosen) == 2 and re.search(r"(?<!in.)(?<!in)phase|angle", name, re.I):
        raise ValueError(
            f"{column} is a phase, and two columns give real and imaginary parts. Convert it"
        )
    if chosen[0] == table.index and request.columns:
        ledger.warnings.append(
            f"`column` picks {table.describe(chosen[0])}, which is the table's index. Positions "
            "count from 0 and include the index."
        )
    elif (
        not request.columns
        and (is_index_name(name) or name.lower() == "t")
        and not re.match("sample|position|step", name, re.I)
    ):
        ledger.warnings.append(
            f"its only numbers are in {column}, whose name suggests a time or an index rather "
            f"than values. Set `column: {chosen[0]}` to confirm."
        )
