"""Where to draw the gates of a circuit and the qubits of a chip. The templates do the drawing."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from pytket.circuit import Circuit, Command, Conditional
from pytket.unit_id import Bit, UnitID

# As many as fit the page's width, and about a screen's height.
MAX_COLUMNS = 44
MAX_WIRES = 26
_SHORT = {"PhasedX": "PX", "Measure": "M", "Reset": "|0>"}


class GateSymbol(NamedTuple):
    """One instruction in a drawing."""

    column: int
    wires: list[int]
    label: str
    tooltip: str
    conditional: bool


class CircuitDrawing(NamedTuple):
    """The start of a circuit on a grid of wires and columns."""

    wires: list[str]
    marks: list[GateSymbol]
    columns: int
    left_out: int


def circuit_drawing(circuit: Circuit) -> CircuitDrawing:
    """The start of any pytket circuit, as far as it fits a page."""
    shown = circuit.qubits[:MAX_WIRES]
    wire = {qubit: row for row, qubit in enumerate(shown)}
    free, marks = [0] * len(shown), []
    ready: dict[UnitID, int] = {}
    # Commands come layer by layer, so the later ones lie beyond the page.
    for command in islice(circuit, MAX_COLUMNS * circuit.n_qubits):
        if command.qubits and all(qubit in wire for qubit in command.qubits):
            rows = sorted(wire[qubit] for qubit in command.qubits)
            span = slice(rows[0], rows[-1] + 1)
            bits = [unit for unit in command.args if isinstance(unit, Bit)]
            column = max(free[span] + [ready.get(bit, 0) for bit in bits])
            free[span] = [column + 1] * len(free[span])
            ready |= dict.fromkeys(command.bits, column + 1)
            if column < MAX_COLUMNS:
                marks.append(_symbol(command, column, rows))
    left_out = circuit.n_gates - len(marks)
    return CircuitDrawing(list(map(str, shown)), marks, min(max(free), MAX_COLUMNS), left_out)


def _symbol(command: Command, column: int, rows: list[int]) -> GateSymbol:
    op, condition = command.op, ""
    if isinstance(op, Conditional):
        condition = f" if {', '.join(map(str, command.args[: op.width]))} = {op.value}"
        op = op.op
    name = op.type.name
    angles = ", ".join(f"{float(angle):.4g}" for angle in op.params) if op.is_gate() else ""
    tooltip = f"{name}({angles})" if angles else name
    tooltip += condition or "".join(f" into {bit}" for bit in command.bits)
    return GateSymbol(column, rows, _SHORT.get(name, name[:3]), tooltip, bool(condition))


def chip_layout(coupling: Sequence[tuple[int, int]]) -> dict[int, tuple[int, int]]:
    """The column and row of each qubit.

    Chips are numbered along their rows, so any other coupler runs down a column.
    """
    neighbours: dict[int, list[int]] = {}
    for a, b in coupling:
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    places: dict[int, tuple[int, int]] = {}
    for root in sorted(neighbours):
        if root in places:
            continue
        places[root] = 0, max((y + 2 for _, y in places.values()), default=0)
        frontier = [root]
        for qubit in frontier:
            x, y = places[qubit]
            for other in (other for other in neighbours[qubit] if other not in places):
                step = 1 if other > qubit else -1
                places[other] = (x + step, y) if abs(other - qubit) == 1 else (x, y + step)
                frontier.append(other)
    left = min(x for x, _ in places.values())
    return {qubit: (x - left, y) for qubit, (x, y) in places.items()}
