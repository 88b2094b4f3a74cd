"""Where to draw the gates of a circuit and the qubits of a chip. The templates do the drawing."""

from collections.abc import Sequence
from dataclasses import dataclass

from qconv.devices.native import Instruction, NativeCircuit

MAX_COLUMNS = 44
MAX_WIRES = 26
_SHORT = {"PhasedX": "PX", "Measure": "M", "ZZPhase": "ZZ"}


@dataclass(frozen=True)
class Mark:
    column: int
    wires: list[int]
    label: str
    tooltip: str
    conditional: bool


@dataclass(frozen=True)
class CircuitDrawing:
    wires: list[str]
    marks: list[Mark]
    columns: int
    left_out: int


def circuit_drawing(native: NativeCircuit) -> CircuitDrawing:
    """The start of the circuit, as far as it fits a page."""
    shown = native.circuit.qubits[:MAX_WIRES]
    wire = {qubit.index[0]: row for row, qubit in enumerate(shown)}
    free, marks = [0] * len(shown), []
    for step in native.instructions:
        if all(qubit in wire for qubit in step.qubits):
            rows = sorted(wire[qubit] for qubit in step.qubits)
            span = slice(rows[0], rows[-1] + 1)
            source = wire.get(native.measured[step.condition]) if step.condition else None
            column = max(*free[span], 0 if source is None else free[source])
            free[span] = [column + 1] * len(free[span])
            if column < MAX_COLUMNS:
                label = _SHORT.get(step.kind.name, step.kind.name)
                marks.append(Mark(column, rows, label, _tooltip(step), bool(step.condition)))
    left_out = len(native.instructions) - len(marks)
    return CircuitDrawing(list(map(str, shown)), marks, min(max(free), MAX_COLUMNS), left_out)


def _tooltip(step: Instruction) -> str:
    text = step.kind.name + (
        f"({', '.join(f'{p:.4g}' for p in step.params)})" if step.params else ""
    )
    if step.condition:
        return f"{text} if {step.condition[0]}[{step.condition[1]}]"
    return f"{text} into {step.writes[0]}[{step.writes[1]}]" if step.writes else text


def chip_layout(coupling: Sequence[tuple[int, int]]) -> dict[int, tuple[int, int]]:
    """IBM numbers its chips along rows, so any other coupler runs down a column."""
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
