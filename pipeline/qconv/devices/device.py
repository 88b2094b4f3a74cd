"""What the compiler, the emulator and the cost estimate need to know of a machine."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from pytket.circuit import OpType, Qubit

Family = Literal["ideal", "quantinuum", "ibm"]
Edge = tuple[int, int]


@dataclass(frozen=True)
class Calibration:
    """Error rates as average infidelities, by physical qubit. A dead part has error 1."""

    date: str | None
    one_qubit: tuple[float, ...]
    readout: tuple[float, ...]
    two_qubit: float | Mapping[Edge, float]
    """One rate for every pair, or one for each coupler, the lower qubit first."""

    def pair(self, first: int, second: int) -> float:
        if isinstance(self.two_qubit, Mapping):
            return self.two_qubit[min(first, second), max(first, second)]
        return self.two_qubit


@dataclass(frozen=True)
class Device:
    name: str
    family: Family
    qubits: int
    calibration: Calibration
    feed_forward: bool
    max_shots: int
    """For one circuit in one request."""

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

    def qubit(self, index: int) -> Qubit:
        """The name that physical qubit `index` has in a compiled circuit."""
        return Qubit("node" if self.family == "ibm" else "q", index)
