"""A machine's error rates and gate durations."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from pytket.circuit import OpType

from qconv.classical.arrays import Reals
from qconv.devices.native import Instruction

Edge = tuple[int, int]
Angles = TypeVar("Angles", float, Reals)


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
    """Each qubit's dephasing time in seconds, measured with an echo. It is at most twice `t1`."""
    preparation: float = 0.0
    """The probability that a qubit is in 1 after a reset, the one that starts a shot included."""
    detuning: tuple[float, ...] | None = None
    """How fast each qubit turns about Z, the same way in every shot: in radians a second, or in
    radians a layer of two-qubit gates on a device that publishes no durations."""
    over_rotation: tuple[float, ...] | None = None
    """The angle in radians by which each qubit's X gate turns too far."""
    static_zz: Mapping[Edge, float] | None = None
    """The phase, in radians a second, that a coupler's qubits gather while both are 1."""

    def pair(self, first: int, second: int) -> float:
        """The stated error of a fully entangling gate on these qubits."""
        if isinstance(self.two_qubit, Mapping):
            return self.two_qubit[min(first, second), max(first, second)]
        return self.two_qubit

    def with_worse_gates(self, factor: float) -> "Calibration":
        """Return these rates with only the errors of two-qubit gates multiplied by `factor`."""
        if isinstance(self.two_qubit, Mapping):
            return replace(self, two_qubit={at: factor * e for at, e in self.two_qubit.items()})
        return replace(self, two_qubit=factor * self.two_qubit)

    def angle_factor(self, angle: Angles) -> Angles:
        """The factor on `pair` for a ZZ rotation by `angle` half-turns."""
        slope, offset = self.angle_dependence
        return slope * abs((angle + 0.5) % 1 - 0.5) + offset


@dataclass(frozen=True)
class Timing:
    """Typical durations in seconds, on a device that publishes them. Rz takes no time."""

    one_qubit: float
    two_qubit: float
    measurement: float
    between_shots: float
    reset: float = 0.0
    """The reset of the qubits before each shot."""
    feed_forward: float = 0.0
    """The latency from the end of a measurement to a gate that depends on it."""

    def of(self, step: Instruction) -> float:
        """The time that an instruction takes, without any wait for feed-forward."""
        if step.writes:
            return self.measurement
        usual = self.two_qubit if len(step.qubits) == 2 else self.one_qubit
        return {OpType.Reset: self.reset, OpType.Rz: 0.0}.get(step.kind, usual)
