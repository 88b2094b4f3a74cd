"""What the compiler, the emulator and the cost estimate need to know of a machine."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import rustworkx
from pytket.circuit import OpType, Qubit

if TYPE_CHECKING:
    from qconv.devices.family import Family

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
    """Dephasing of each qubit in each layer of two-qubit gates, whether it is gated or not."""
    angle_dependence: tuple[float, float] = (0.0, 1.0)
    """A ZZ gate's error is the stated one times slope x |angle in half-turns| + offset."""
    t1: tuple[float, ...] | None = None
    """Each qubit's relaxation time in seconds, where idle qubits decay with time."""
    t2: tuple[float, ...] | None = None
    """Each qubit's dephasing time in seconds. It is at most twice `t1`."""

    def pair(self, first: int, second: int) -> float:
        """The stated error of a fully entangling gate on these qubits."""
        if isinstance(self.two_qubit, Mapping):
            return self.two_qubit[min(first, second), max(first, second)]
        return self.two_qubit

    def angle_factor(self, angle: float = 0.5) -> float:
        """What multiplies `pair` for a ZZ rotation by `angle` half-turns."""
        slope, offset = self.angle_dependence
        return slope * abs(angle - round(angle)) + offset


@dataclass(frozen=True)
class Timing:
    """Typical durations in seconds, on a device that publishes them. Rz takes no time."""

    one_qubit: float
    two_qubit: float
    measurement: float
    between_shots: float
    reset: float = 0.0
    """Of the qubits, before each shot."""
    feed_forward: float = 0.0
    """From the end of a measurement to a gate that depends on it."""


@dataclass(frozen=True)
class Device:
    """One machine: its size and error rates, and the family that says how it is programmed."""

    name: str
    family: "Family"
    qubits: int
    calibration: Calibration
    feed_forward: bool
    """Whether a gate can depend on an earlier measurement."""
    max_shots: int
    """For one circuit in one request."""
    timing: Timing | None = None
    fractional: "Device | None" = None
    """The same machine under `fractional_gates: true`, if it has that choice."""

    @property
    def gates(self) -> frozenset[OpType]:
        """The native gates."""
        return self.family.gates

    @property
    def noisy(self) -> bool:
        """Whether the device makes errors at all."""
        return self.family.noisy

    @cached_property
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
        graph = rustworkx.PyGraph()
        graph.extend_from_edge_list(alive)
        largest = max(rustworkx.connected_components(graph), key=len, default=set())
        return tuple(edge for edge in alive if edge[0] in largest)

    @cached_property
    def working_qubits(self) -> tuple[int, ...]:
        """The qubits that a circuit may use."""
        if self.coupling is None:
            return tuple(range(self.qubits))
        return tuple(sorted({qubit for edge in self.working for qubit in edge}))

    @cached_property
    def typical_two_qubit_error(self) -> float:
        """The median over the working couplers."""
        return statistics.median(self.calibration.pair(*edge) for edge in self.working or [(0, 1)])

    def qubit(self, index: int) -> Qubit:
        """The name that physical qubit `index` has in a compiled circuit."""
        return Qubit(self.family.register, index)
