"""Verifies a compiled circuit against its specification, by every feasible method."""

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
    DeferredCircuit,
    FactoredState,
    Inputs,
    TooWideError,
    deferred,
    from_native,
    fuse,
)
from qconv.compiler.verify.addition import Addition
from qconv.devices.native import NativeCircuit
from qconv.errors import VerificationError
from qconv.records.compiled import Method, Verification, weakest
from qconv.tket_results import bits_of

TOLERANCE = 1e-9
"""The error allowed, relative to the norm of the expected output. A judgement: above the error of
correct circuits, and far below what any number of shots could detect."""
STOCK_TOLERANCE = 1e-5
"""The tolerance for pytket's passes, whose state preparation drops amplitudes of about 1e-6."""
ROUNDING = NEGLIGIBLE
"""The absolute error allowed for rounding, to be multiplied by the square root of the gate count.
It applies even where the output's norm is so small that it exceeds the relative tolerance."""
MPO_ROUNDING = 1e-9
"""The rounding error allowed in an operator check. A wide Fourier adder's is about 1e-10."""
MAX_UNFUSED_QUBITS = 6
"""Up to this width, as in a tile, fusing gates was measured to take longer than applying them."""
_CULPRIT = "the backend's compiler"
_CURE = "Try `optimization: 0`, which asks it for the least"


@dataclass(frozen=True)
class Output:
    """The expected amplitudes of the data when all flags are 0. They may be only the first few."""

    amplitudes: Vector
    inputs: Inputs = field(default_factory=dict)
    phases: Literal["exact", "relative", "ignored"] = "relative"
    """`relative` allows a global phase. With `ignored`, work qubits need not return to 0 either."""
    max_work: float | None = None

    def error(self, circuit: DeferredCircuit) -> float:
        """Return the 2-norm of the difference between the circuit's output and the expected one."""
        if self.phases == "ignored":
            return float(np.linalg.norm(magnitudes(circuit) - self.amplitudes))
        fused = circuit if len(circuit.qubits) <= MAX_UNFUSED_QUBITS else fuse(circuit)
        state = FactoredState(fused, self.inputs, max_work=self.max_work)
        actual, leakage = state.amplitudes(fused.data, fused.flags)
        actual = actual[: len(self.amplitudes)]
        angle = np.angle(np.vdot(self.amplitudes, actual)) if self.phases == "relative" else 0
        return float(
            np.hypot(np.linalg.norm(actual - self.amplitudes * np.exp(1j * angle)), leakage)
        )


def magnitudes(circuit: DeferredCircuit) -> Vector:
    """Return the square root of the probability of each data value together with all flags 0."""
    fused = fuse(circuit)
    others = sorted(set(fused.qubits) - {*fused.data, *fused.flags})
    accepted, _ = FactoredState(fused, {}).amplitudes(fused.data + others, fused.flags)
    return np.asarray(np.linalg.norm(accepted.reshape(-1, 2 ** len(fused.data)), axis=0))


def verify(
    circuit: NativeCircuit | DeferredCircuit,
    expected: Vector | Output | None,
    tolerance: float = TOLERANCE,
    *,
    addition: Addition | None = None,
    culprit: str = "the compiler",
    cure: str = "Try another `optimization` level, and please report this config",
) -> Verification:
    """Raise VerificationError if the circuit is wrong. Otherwise return how it was checked.

    `expected` is its post-selected output, if that is known. `addition` specifies its action on
    every input, if it is an adder or a block with supplied states. `culprit` and `cure` go into the
    error message. A circuit too large for every method is reported as skipped.
    """
    measured = from_native(circuit) if isinstance(circuit, NativeCircuit) else circuit
    # For each method, the error and the allowance for rounding, relative to the output's norm.
    found: dict[Method, tuple[float, float]] = {}
    worst_input, pairs = None, []
    if addition:
        with suppress(TooWideError):
            error, worst_input = addition.operator_error(measured)
            # The error on any one of the 4^n inputs is at most 2^n times the RMS error.
            each = not measured.flags and error * 2 ** len(addition.data) <= tolerance
            found["every input" if each else "whole operator"] = error, MPO_ROUNDING
    if expected is not None:
        output = expected if isinstance(expected, Output) else Output(expected)
        rounding = ROUNDING * math.sqrt(1 + len(measured.gates))
        size = max(float(np.linalg.norm(output.amplitudes)), rounding)
        with suppress(TooWideError):
            method: Method = "random inputs" if output.inputs else "state vector"
            found[method] = output.error(measured) / size, rounding / size
    if addition and not found.keys() & {"every input", "random inputs"}:
        with suppress(TooWideError):
            errors = addition.errors(measured, pairs := addition.samples(worst_input))
            each = len(set(pairs)) == 4 ** len(addition.data)
            found["every input" if each else "basis states"] = float(np.max(errors)), 0.0
    if not found:
        gates = sum(len(gate.qubits) == 2 for gate in measured.gates)
        return Verification(
            skipped=f"too wide at {len(measured.qubits)} qubits and {gates} two-qubit gates; only "
            "its gates and coupling were checked"
        )
    worst = max(TOLERANCE, *(error for error, _ in found.values()))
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
    """Check a backend's `compiled` program against qconv's `own`, by outcome probabilities.

    `places` are the indices of the circuits packed in the program, or None for an unpacked one.
    Each must give every accepted outcome with the same probability in both programs.
    """
    bits = [[(b.reg_name, b.index[0]) for b in bits_of(n, flag_bits, place)] for place in places]
    plain = compiled.copy()
    plain.rename_units({qubit: Qubit(index) for index, qubit in enumerate(plain.qubits)})
    try:
        DecomposeBoxes().apply(plain)
        DecomposeMultiQubitsCX().apply(plain)
        parts = list(_light_cones(NativeCircuit(plain), bits, n))
    except (KeyError, RuntimeError, ValueError, TypeError):
        raise VerificationError(
            f"verification failed: {_CULPRIT} dropped or renamed a measurement, or wrote a gate or "
            f"a condition that qconv cannot check. Nothing was run. {_CURE}"
        ) from None
    try:
        expected = [
            Output(magnitudes(part), phases="ignored") for part in _light_cones(own, bits, n)
        ]
    except TooWideError:
        return Verification(skipped="too wide")
    pairs = zip(parts, expected, strict=True)
    return weakest(verify(*pair, STOCK_TOLERANCE, culprit=_CULPRIT, cure=_CURE) for pair in pairs)


def _light_cones(
    native: NativeCircuit, bits: list[list[tuple[str, int]]], n: int
) -> Iterator[DeferredCircuit]:
    """Yield the backward light cone of each list of measured `bits`, whose first `n` are data."""
    gates, _, wire_of_bit = deferred(native)
    for slots in bits:
        read = [wire_of_bit[slot] for slot in slots]
        wires, cone = set(read), []
        for gate in reversed(gates):
            if wires.intersection(gate.qubits):
                wires.update(gate.qubits)
                cone.append(gate)
        yield DeferredCircuit(cone[::-1], sorted(wires), read[:n], read[n:])
