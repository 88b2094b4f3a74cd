"""The checks that a compiled circuit computes what it should."""

import numpy as np

from qconv.classical.arrays import Vector
from qconv.compiler.ir.simulator import FactoredState, fuse
from qconv.compiler.verify.operator_check import deferred
from qconv.compiler.verify.state_check import TOLERANCE
from qconv.devices.native import NativeCircuit
from qconv.errors import VerificationError
from qconv.result.verification import Verification


def verify(circuit: NativeCircuit, expected: Vector, tolerance: float = TOLERANCE) -> Verification:
    """Raise unless the accepted amplitudes of `data` are `expected`, up to a global phase."""
    state = FactoredState(fuse(deferred(circuit), circuit.qubits), {})
    actual, stray = state.amplitudes(circuit.register("data"), circuit.register("flag"))
    gap = actual - expected * np.exp(1j * np.angle(np.vdot(expected, actual)))
    if not np.hypot(np.linalg.norm(gap), stray) <= tolerance * np.linalg.norm(expected) + 1e-11:
        raise VerificationError("verification failed: the compiled circuit's output is wrong")
    return Verification(methods=["state vector"], tolerance=tolerance)
