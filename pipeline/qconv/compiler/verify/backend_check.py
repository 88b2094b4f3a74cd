"""The check of a circuit that a caller's backend has compiled again, against qconv's own."""

from collections.abc import Iterable, Iterator

from pytket.circuit import Circuit, Qubit
from pytket.passes import DecomposeBoxes, DecomposeMultiQubitsCX

from qconv.compiler.ir.measured import Measured, deferred
from qconv.compiler.ir.simulator import TooWideError
from qconv.compiler.verify import STOCK_TOLERANCE, verify
from qconv.compiler.verify.output import Output, magnitudes
from qconv.devices.native import NativeCircuit
from qconv.errors import VerificationError
from qconv.records.verification import Verification, weakest
from qconv.tket_results import bits_of

_CULPRIT = "the backend's compiler"
_CURE = "Try `optimization: 0`, which asks it for the least"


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
