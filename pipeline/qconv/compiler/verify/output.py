"""The check of a circuit's accepted output against a vector, by a state-vector simulation."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from qconv.classical.arrays import Vector
from qconv.compiler.ir.measured import Measured, fuse
from qconv.compiler.ir.simulator import FactoredState, Inputs


@dataclass(frozen=True)
class Output:
    """The amplitudes that the data should have when all flags are 0, or the first of them."""

    amplitudes: Vector
    inputs: Inputs = field(default_factory=dict)
    phases: Literal["exact", "relative", "ignored"] = "relative"
    """`relative` allows one global phase. With `ignored`, other qubits need not return to 0."""
    max_work: float | None = None

    def error(self, circuit: Measured) -> float:
        """The length of the difference between the circuit's output and this."""
        if self.phases == "ignored":
            return float(np.linalg.norm(magnitudes(circuit) - self.amplitudes))
        state = FactoredState(fused := fuse(circuit), self.inputs, max_work=self.max_work)
        actual, stray = state.amplitudes(fused.data, fused.flags)
        actual = actual[: len(self.amplitudes)]
        angle = np.angle(np.vdot(self.amplitudes, actual)) if self.phases == "relative" else 0
        return float(np.hypot(np.linalg.norm(actual - self.amplitudes * np.exp(1j * angle)), stray))


def magnitudes(circuit: Measured) -> Vector:
    """The root of the chance of each value of the data with all flags 0."""
    fused = fuse(circuit)
    others = sorted(set(fused.qubits) - {*fused.data, *fused.flags})
    accepted, _ = FactoredState(fused, {}).amplitudes(fused.data + others, fused.flags)
    return np.asarray(np.linalg.norm(accepted.reshape(-1, 2 ** len(fused.data)), axis=0))
