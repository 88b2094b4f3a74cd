"""Which runs of a circuit must come before which, given that ZZ rotations commute."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qconv.classical.arrays import Matrix
from qconv.compiler.ir.gates import IDENTITY, NEGLIGIBLE, ZZ, Local
from qconv.compiler.passes.peephole import Run


@dataclass(eq=False)
class _Stretch:
    """The runs on one qubit that have only diagonal gates between them, so any order is right."""

    qubit: int
    earlier: list[int]
    """The runs of the stretch before it."""
    is_open: bool
    members: list[int] = field(default_factory=list)
    opening: Matrix = field(default_factory=IDENTITY.copy)
    """All its one-qubit gates, moved to its start."""


class PartialOrder:
    """The runs of a circuit, with only the constraints on their order that its meaning needs."""

    def __init__(self, merged: Sequence[Run]):
        self.runs: list[Run] = []
        self.precedes = np.zeros((len(merged),) * 2, dtype=np.float32)
        """1 where the row's run comes directly before the column's."""
        self._stretches: list[list[_Stretch]] = []
        current: dict[int, _Stretch] = {}
        for index, run in enumerate(merged):
            turns = [gate for gate in run.gates[:-1] if isinstance(gate, Local)]
            commutes = isinstance(run.gates[-1], ZZ) and len(turns) == len(run.gates) - 1
            for qubit in run.pair:
                turn = IDENTITY
                for gate in turns:
                    if commutes and gate.qubit == qubit:
                        turn = gate.matrix @ turn
                stretch = current.get(qubit) or _Stretch(qubit, [], is_open=False)
                if not (stretch.is_open and commutes and abs(turn[0, 1]) < NEGLIGIBLE):
                    stretch = current[qubit] = _Stretch(qubit, stretch.members, commutes)
                stretch.members.append(index)
                stretch.opening = turn @ stretch.opening
                self.precedes[stretch.earlier, index] = 1
            self.runs.append(Run(run.pair, run.gates[-1:]) if commutes else run)
            self._stretches.append([current[qubit] for qubit in run.pair])

    def arranged(self, order: Sequence[int]) -> list[Run]:
        """The whole circuit with its runs in this `order`, which must respect `precedes`."""
        begun: set[_Stretch] = set()
        result = []
        for index in order:
            stretches, run = self._stretches[index], self.runs[index]
            openings = [Local(s.qubit, s.opening) for s in stretches if s not in begun]
            result.append(Run(run.pair, [*openings, *run.gates]))
            begun.update(stretches)
        return result
