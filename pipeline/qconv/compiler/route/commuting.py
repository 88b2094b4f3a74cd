"""Which runs of a circuit must come before which, given that ZZ rotations commute."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qconv.classical.arrays import IDENTITY, Matrix
from qconv.compiler.ir.gates import NEGLIGIBLE, ZZ, Local
from qconv.compiler.ir.runs import Run, runs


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

    def __init__(self, merged: Sequence[Run[ZZ]]):
        self.runs: list[Run[ZZ]] = []
        self.precedes = np.zeros((len(merged),) * 2, dtype=np.float32)
        """1 where the row's run comes directly before the column's."""
        self._stretches: list[list[_Stretch]] = []
        current: dict[int, _Stretch] = {}
        for index, run in enumerate(merged):
            # Only a lone ZZ rotation commutes, with the one-qubit gates that lead up to it.
            turns = [gate for gate in run.gates[:-1] if isinstance(gate, Local)]
            commutes = isinstance(run.gates[-1], ZZ) and len(turns) == len(run.gates) - 1
            leading = dict(runs(turns)[1]) if commutes else {}
            for qubit in run.pair:
                turn = leading.get(qubit, IDENTITY)
                stretch = current.get(qubit) or _Stretch(qubit, [], is_open=False)
                if not (stretch.is_open and commutes and abs(turn[0, 1]) < NEGLIGIBLE):
                    stretch = current[qubit] = _Stretch(qubit, stretch.members, commutes)
                stretch.members.append(index)
                stretch.opening = turn @ stretch.opening
                self.precedes[stretch.earlier, index] = 1
            self.runs.append(Run(run.pair, run.gates[-1:]) if commutes else run)
            self._stretches.append([current[qubit] for qubit in run.pair])

    def allows(self, order: Sequence[int]) -> bool:
        """Whether the runs can be made in this order."""
        return not np.tril(self.precedes[np.ix_(order, order)]).any()

    def arranged(self, order: Sequence[int]) -> dict[int, Run[ZZ]]:
        """Each run as it must be written for this `order`: the first of a stretch opens it."""
        begun, result = set[_Stretch](), {}
        for index in order:
            stretches, run = self._stretches[index], self.runs[index]
            openings = [Local(s.qubit, s.opening) for s in stretches if s not in begun]
            result[index] = Run(run.pair, [*openings, *run.gates])
            begun.update(stretches)
        return result
