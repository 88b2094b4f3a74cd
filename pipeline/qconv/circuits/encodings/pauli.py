"""The paper's baseline: H(b) as a sum of Pauli strings, one LCU term for each."""

from collections import defaultdict
from functools import cache

import numpy as np
from pytket.circuit import Circuit, OpType

from qconv.circuits.block import BlockEncoding
from qconv.circuits.encodings.traits import Encoding, EncodingInputs
from qconv.circuits.gates import conjunction, flipped, relative_toffoli
from qconv.circuits.lcu import weighted_sum
from qconv.classical.arrays import ROUNDING, Vector
from qconv.errors import InputError
from qconv.limits import MAX_PAULI_N


@cache
def _reflected_shift(amount: int, n: int) -> dict[str, float]:
    """L_i J by the recursion in the paper's appendix, which appends the lowest qubit."""
    if n == 1:
        return {"I" if amount % 2 else "X": 1.0}
    half = amount // 2 % 2 ** (n - 1)
    if amount % 2 == 0:
        return {string + "X": weight for string, weight in _reflected_shift(half, n - 1).items()}
    terms: dict[str, float] = defaultdict(float)
    for upper, sign in ((half + 1, 1), (half, -1)):
        for string, weight in _reflected_shift(upper, n - 1).items():
            terms[string + "I"] += weight / 2
            terms[string + "Z"] += sign * weight / 2
    return {string: weight for string, weight in terms.items() if weight}


def pauli_terms(kernel: Vector) -> dict[str, complex]:
    """The coefficients of H(kernel). Each string has the most significant qubit on the left."""
    n = len(kernel).bit_length() - 1
    if n > MAX_PAULI_N:
        raise InputError(
            f"pauli needs up to 2 x 3^(n-1) strings, so it stops at n = {MAX_PAULI_N}, and this "
            f"is n = {n}. Use asymmetric or auto",
            "encoding",
        )
    terms: dict[str, complex] = defaultdict(complex)
    for amount, tap in enumerate(kernel):
        for string, weight in _reflected_shift(amount, n).items():
            terms[string] += tap * weight
    negligible = ROUNDING * np.abs(kernel).max()
    return {string: terms[string] for string in sorted(terms) if abs(terms[string]) > negligible}


def build(given: EncodingInputs) -> BlockEncoding:
    """A block encoding of C(kernel), whose alpha is the 1-norm of the strings' weights."""
    if len(given.register.bits) > 1:
        raise InputError("pauli has one dimension only. Use asymmetric or auto", "encoding")
    n, terms = given.register.n, pauli_terms(given.unit_kernel)
    bits = max(1, (len(terms) - 1).bit_length())
    flags = range(n, n + bits)
    select = Circuit(n + bits + (bits > 1) + (bits > 2))
    for index, string in enumerate(terms):
        zeros = [flag for bit, flag in enumerate(flags) if not index >> bit & 1]
        _controlled_string(flipped(select, zeros), flags, string)
        flipped(select, zeros)
    core, weight = weighted_sum(np.array(list(terms.values())), select, n, bits, given.synthesiser)
    # The strings sum to H(b), and C(b) = H(b) J.
    return BlockEncoding(core, n, bits, given.norm * weight, reverses_input=True)


def _controlled_string(circuit: Circuit, flags: range, string: str) -> None:
    """Apply `string` when the flags are all 1. The two qubits above them are clean work."""
    with conjunction(circuit, flags, flags.stop + 1) as held:
        gather, control = Circuit(circuit.n_qubits), held[0] if len(held) == 1 else flags.stop
        if len(held) == 2:
            relative_toffoli(gather, held[0], held[1], control)
        circuit.append(gather)
        for qubit, letter in enumerate(reversed(string)):
            if letter != "I":
                circuit.add_gate(OpType.CX if letter == "X" else OpType.CZ, [control, qubit])
        circuit.append(gather)


PAULI = Encoding(build, "strings")
