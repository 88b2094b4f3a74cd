"""The one check that a circuit computes what it should, by whichever methods can reach it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pytket.circuit import Circuit, Qubit
from pytket.passes import DecomposeBoxes, DecomposeMultiQubitsCX

from qconv.classical.arrays import Vector
from qconv.compiler.ir.gates import NEGLIGIBLE
from qconv.compiler.ir.simulator import (
    FactoredState,
    Inputs,
    Measured,
    TooWideError,
    deferred,
    fuse,
    of_native,
)
from qconv.compiler.verify.addition import Addition
from qconv.devices.native import NativeCircuit
from qconv.errors import VerificationError
from qconv.records.compiled import Method, Verification, weakest
from qconv.tket_results import bits_of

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
_CULPRIT = "the backend's compiler"
_CURE = "Try `optimization: 0`, which asks it for the least"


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


def verify_recompiled(
    compiled: Circuit, own: NativeCircuit, n: int, flag_bits: int, places: Iterable[int | None]
) -> Verification:
    """Check that the part at each of `places` gives each accepted outcome as often as in `own`."""
    bits = [[(b.reg_name, b.index[0]) for b in bits_of(n, flag_bits, place)] for place in places]
    plain = compiled.copy()
    plain.rename_units({qubit: Qubit(index) for index, qubit in enumerate(plain.qubits)})
    try:
        DecomposeBoxes().apply(plain)
        DecomposeMultiQubitsCX().apply(plain)
        parts = list(_parts(NativeCircuit(plain), bits, n))
    except (KeyError, RuntimeError, ValueError, TypeError):
        raise VerificationError(
            f"verification failed: {_CULPRIT} dropped or renamed a measurement, or wrote a gate or "
            f"a condition that qconv cannot check. Nothing was run. {_CURE}"
        ) from None
    try:
        right = [Output(magnitudes(part), phases="ignored") for part in _parts(own, bits, n)]
    except TooWideError:
        return Verification(skipped="too wide")
    pairs = zip(parts, right, strict=True)
    return weakest(verify(*pair, STOCK_TOLERANCE, culprit=_CULPRIT, cure=_CURE) for pair in pairs)


def _parts(native: NativeCircuit, bits: list[list[tuple[str, int]]], n: int) -> Iterator[Measured]:
    """For each part's `bits`, of which `n` are data, only the gates that can reach them."""
    gates, _, holds = deferred(native)
    for slots in bits:
        read = [holds[slot] for slot in slots]
        wires, reaching = set(read), []
        for gate in reversed(gates):
            if wires.intersection(gate.qubits):
                wires.update(gate.qubits)
                reaching.append(gate)
        yield Measured(reaching[::-1], sorted(wires), read[:n], read[n:])
