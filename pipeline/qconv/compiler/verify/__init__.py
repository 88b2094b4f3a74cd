"""The one check that a circuit computes what it should, by whichever methods can reach it."""

import math
from contextlib import suppress

import numpy as np

from qconv.classical.arrays import Vector
from qconv.compiler.ir.gates import NEGLIGIBLE
from qconv.compiler.ir.measured import Measured, of_native
from qconv.compiler.ir.simulator import TooWideError
from qconv.compiler.verify.addition import Addition
from qconv.compiler.verify.output import Output
from qconv.devices.native import NativeCircuit
from qconv.errors import VerificationError
from qconv.records.verification import Method, Verification

TOLERANCE = 1e-9
"""The error allowed, as a share of the length of the right output. A judgement: above what right
circuits reach, and far below what any number of shots could show."""
STOCK_TOLERANCE = 1e-5
"""For pytket's passes, whose state preparation drops amplitudes of about 1e-6."""
ROUNDING = NEGLIGIBLE
"""The absolute error that rounding explains, for each root of the number of gates. It passes even
where the output is so short that it is over the tolerance. It is what one gate may drop."""
CHAIN_ROUNDING = 1e-9
"""What rounding explains in a whole operator: a wide Fourier adder's is good to about 1e-10."""


def verify(
    circuit: NativeCircuit | Measured,
    expected: Vector | Output | None,
    tolerance: float = TOLERANCE,
    *,
    addition: Addition | None = None,
    culprit: str = "the compiler",
    cure: str = "Try another `optimization` level, and please report this config",
) -> Verification:
    """Raise VerificationError if the circuit is wrong. Else say how it was checked, or why not.

    `expected` is its accepted output, if that is known. `addition` is what it should do to every
    input, if it is an adder or a bare block. `culprit` and `cure` word the error.
    """
    measured = of_native(circuit) if isinstance(circuit, NativeCircuit) else circuit
    # For each method, the error and what rounding could explain, as shares of the right output.
    found: dict[Method, tuple[float, float]] = {}
    suspect, pairs = None, []
    if addition:
        with suppress(TooWideError):
            error, suspect = addition.whole_error(measured)
            # No one of the 4^n inputs can be off by more than 2^n times their root mean square.
            each = not measured.flags and error * 2 ** len(addition.data) <= tolerance
            found["every input" if each else "whole operator"] = error, CHAIN_ROUNDING
    if expected is not None:
        output = expected if isinstance(expected, Output) else Output(expected)
        rounding = ROUNDING * math.sqrt(1 + len(measured.gates))
        size = max(float(np.linalg.norm(output.amplitudes)), rounding)
        with suppress(TooWideError):
            method: Method = "random inputs" if output.inputs else "state vector"
            found[method] = output.error(measured) / size, rounding / size
    if addition and not found.keys() & {"every input", "random inputs"}:
        with suppress(TooWideError):
            errors = addition.errors(measured, pairs := addition.samples(suspect))
            each = len(set(pairs)) == 4 ** len(addition.data)
            found["every input" if each else "basis states"] = float(np.max(errors)), 0.0
    if not found:
        gates = sum(len(gate.qubits) == 2 for gate in measured.gates)
        return Verification(
            skipped=f"too wide at {len(measured.qubits)} qubits and {gates} two-qubit gates; only "
            "its gates and coupling were checked"
        )
    worst = float(np.max([TOLERANCE, *(error for error, _ in found.values())]))
    outcome = Verification(methods=list(found), samples=len(pairs) * ("basis states" in found))
    if not all(error <= max(tolerance, floor) for error, floor in found.values()):
        raise VerificationError(
            f"verification failed: {culprit} changed the output by "
            f"{max(found.values())[0]:.2g} of its length (simulated {outcome.how}; the tolerance "
            f"is {tolerance:g}). Nothing was run or sent. {cure}"
        )
    return outcome._replace(tolerance=10.0 ** math.ceil(math.log10(worst)))
