"""What the compiler, the emulator and the cost estimate need to know of a machine."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pytket.circuit import OpType, Qubit

Family = Literal["ideal", "quantinuum", "ibm"]
Edge = tuple[int, int]

DEAD = 0.25
"""A qubit or coupler with this error rate or more is never used."""


@dataclass(frozen=True)
class Calibration:
    """Error rates as average infidelities, by physical qubit. A dead part has error 1."""

    date: str | None
    one_qubit: tuple[float, ...]
    readout: tuple[tuple[float, float], ...]
    """The chances of reading a 0 as 1, and a 1 as 0."""
    two_qubit: float | Mapping[Edge, float]
    """One rate for every pair, or one for each coupler, the lower qubit first."""
    memory: float = 0.0
    """Dephasing of each qubit that is moved into place for a two-qubit gate."""

    def pair(self, first: int, second: int) -> float:
        if isinstance(self.two_qubit, Mapping):
            return self.two_qubit[min(first, second), max(first, second)]
        return self.two_qubit


@dataclass(frozen=True)
class Timing:
    """Durations in seconds, on a device that bills by time."""

    one_qubit: float
    two_qubit: float
    measurement: float
    between_shots: float


@dataclass(frozen=True)
class Device:
    name: str
    family: Family
    qubits: int
    calibration: Calibration
    feed_forward: bool
    max_shots: int
    """For one circuit in one request."""
    timing: Timing | None = None

    @property
    def gates(self) -> frozenset[OpType]:
        if self.family == "ibm":
            return frozenset({OpType.Rz, OpType.SX, OpType.X, OpType.CZ})
        return frozenset({OpType.Rz, OpType.PhasedX, OpType.ZZPhase})

    @property
    def coupling(self) -> tuple[Edge, ...] | None:
        """The couplers, dead ones too, or None where any pair can interact."""
        rates = self.calibration.two_qubit
        return tuple(sorted(rates)) if isinstance(rates, Mapping) else None

    @cached_property
    def working(self) -> tuple[Edge, ...]:
        """The couplers of the largest connected piece of the chip that has no dead part."""
        rates = self.calibration
        alive = [
            edge
            for edge in self.coupling or ()
            if rates.pair(*edge) < DEAD
            and all(max(rates.one_qubit[q], sum(rates.readout[q]) / 2) < DEAD for q in edge)
        ]
        pieces: list[set[int]] = []
        for edge in alive:
            joined = set(edge).union(*(piece for piece in pieces if piece & set(edge)))
            pieces = [piece for piece in pieces if not piece & joined] + [joined]
        largest = max(pieces, key=len, default=set())
        return tuple(edge for edge in alive if edge[0] in largest)

    @cached_property
    def working_qubits(self) -> tuple[int, ...]:
        if self.coupling is None:
            return tuple(range(self.qubits))
        return tuple(sorted({qubit for edge in self.working for qubit in edge}))

    @cached_property
    def typical_two_qubit_error(self) -> float:
        return statistics.median(self.calibration.pair(*edge) for edge in self.working or [(0, 1)])

    def qubit(self, index: int) -> Qubit:
        """The name that physical qubit `index` has in a compiled circuit."""
        return Qubit("node" if self.family == "ibm" else "q", index)
