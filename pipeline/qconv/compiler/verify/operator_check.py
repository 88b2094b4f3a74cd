"""The check of a bare block as a whole operator, at widths that no state vector reaches.

Each kernel bit is put beside its signal bit. The exact operator is then a chain whose only bond
is the carry, and the circuit's own chain is compared with it.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qconv.compiler.ir.gates import IDENTITY
from qconv.compiler.ir.simulator import Operation, TooWideError
from qconv.compiler.verify.chain import MAX_MULTIPLICATIONS, Chain, Tensor, distance
from qconv.compiler.verify.chain_steps import evolve, swaps_into, wire_order, without_swaps
from qconv.devices.native import NativeCircuit, controlled

ZERO = IDENTITY[:, :1]


def deferred(native: NativeCircuit) -> Iterator[Operation]:
    """The gates of a measured circuit, with each conditional one as a controlled one."""
    for step in native.instructions:
        if step.condition:
            on = native.measured[step.condition], *step.qubits
            yield Operation(on, controlled(step.matrix))
        elif not step.writes:
            yield Operation(step.qubits, step.matrix)


def exact_adder(
    row: Sequence[int],
    data: Sequence[int],
    addend: Sequence[int],
    axis_bits: Sequence[int],
    shift: Sequence[int] = (),
) -> list[Tensor]:
    """The modular adder of each axis as a chain on the wires `row`. Other wires stay 0.

    Each addend bit comes before its data bit in `row`, and the last axis is the low bits. `shift`
    is a constant that is added too, for each axis.
    """
    places = [
        (constant >> bit & 1, bit == bits - 1)
        for bits, constant in reversed(list(itertools.zip_longest(axis_bits, shift, fillvalue=0)))
        for bit in range(bits)
    ]
    tensors, bond = [], 1
    for wire in row:
        # The bond holds the carry, and after an addend bit their sum.
        if wire in addend:
            tensor = np.zeros((bond, 2, 2, bond + 1), np.complex128)
            for carry, bit in np.ndindex(bond, 2):
                tensor[carry, bit, bit, carry + bit] = 1
        elif wire in data:
            constant, is_top = places[data.index(wire)]
            tensor = np.zeros((bond, 2, 2, (bond + constant) // 2 + 1), np.complex128)
            for added, bit in np.ndindex(bond, 2):
                carry, total = divmod(added + bit + constant, 2)
                tensor[added, total, bit, carry] = 1
            tensor = tensor.sum(axis=3, keepdims=True) if is_top else tensor
        else:
            tensor = np.einsum("lr,oi->loir", np.eye(bond), ZERO)
        tensors.append(tensor)
        bond = tensor.shape[3]
    return tensors


def interleaved(data: Sequence[int], addend: Sequence[int]) -> list[int]:
    """Each addend bit and then its data bit, from the least significant."""
    return [wire for pair in zip(addend, data, strict=True) for wire in pair]


def block_error(
    native: NativeCircuit,
    supplied: Mapping[str, Sequence[int]],
    axis_bits: Sequence[int],
    reverses_signal: bool,
    shift: Sequence[int] = (),
    max_work: float = MAX_MULTIPLICATIONS,
) -> float | None:
    """How far the accepted output is from the convolution, or None if that is out of reach.

    It is the root mean square, over all pairs of basis inputs, of the error as a share of the
    right amplitude. One global phase is removed. A fault that shows on very few inputs, such as
    in the longest carry, weighs very little in a mean, so those inputs need a check of their own.
    """
    signal, kernel = list(supplied["signal"]), list(supplied["kernel"])
    gates, wires = without_swaps(deferred(native), native.qubits)
    ends = [wires[qubit] for qubit in native.register("data") + native.register("flag")]
    gates += swaps_into(dict(zip(ends, signal + kernel, strict=True)))
    row = wire_order(gates, interleaved(signal, kernel), native.qubits)
    expected = exact_adder(row, signal, kernel, axis_bits, shift)
    for site, wire in enumerate(row):
        if wire in kernel:
            expected[site] = expected[site].sum(axis=1, keepdims=True) / np.sqrt(2)
        elif wire in signal and reverses_signal:
            expected[site] = expected[site][:, :, ::-1]
    has_work = any(len(on) == 2 and not set(on) <= {*signal, *kernel} for on, _ in gates)
    try:
        accepted = (_forwards if has_work else _backwards)(gates, row, signal, kernel, max_work)
    except TooWideError:
        return None
    return distance(accepted, expected)


def _forwards(
    gates: list[Operation], row: list[int], data: list[int], flags: list[int], max_work: float
) -> list[Tensor]:
    """The accepted part, built from the inputs, where work qubits are known to be 0."""
    chain = Chain.product([IDENTITY if wire in data + flags else ZERO for wire in row], max_work)
    evolve(chain, gates, row)
    return [t[:, :1] if wire in flags else t for wire, t in zip(row, chain.tensors, strict=True)]


def _backwards(
    gates: list[Operation], row: list[int], data: list[int], flags: list[int], max_work: float
) -> list[Tensor]:
    """The same, built from the outputs, where the flags are known to be 0. It is far smaller."""
    chain = Chain.product([ZERO if wire in flags else IDENTITY for wire in row], max_work)
    evolve(chain, [Operation(on, matrix.T) for on, matrix in reversed(gates)], row)
    turned = [tensor.transpose(0, 2, 1, 3) for tensor in chain.tensors]
    return [t if wire in data + flags else t[:, :, :1] for wire, t in zip(row, turned, strict=True)]
