"""The paper's four ways to the inverse. Each returns a block encoding of it, up to its alpha."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pytket.circuit import Circuit, OpType

from qconv.circuits.block import BlockEncoding
from qconv.circuits.gates import all_zero, flattened, flip_if, flipped
from qconv.classical.arrays import Reals


def _widened(core: Circuit, block: BlockEncoding, extra: int) -> tuple[Circuit, range, int]:
    """`core` with room for more flags after its own: the circuit, those flags, a work qubit."""
    added = range(block.n + block.flag_count, block.n + block.flag_count + extra)
    # The block's own work qubits are clean between its uses, so one of them can be borrowed.
    wide = Circuit(added.stop + max(1, len(block.work)))
    work = range(added.stop, added.stop + len(block.work))
    wide.add_circuit(core, [*block.data, *block.flags, *work])
    return wide, added, added.stop


def _inverse_of(block: BlockEncoding, core: Circuit, extra: int, reverse: bool) -> BlockEncoding:
    """The layers around a block cancel between its uses, and stay only at the two ends."""
    inverse = BlockEncoding(
        core,
        block.n,
        block.flag_count + extra,
        block.alpha,
        fourier_input=block.fourier_output,
        fourier_output=block.fourier_input,
        axis_bits=block.axis_bits,
    )
    return _then_reversed(inverse) if reverse != block.reverses_input else inverse


def _then_reversed(block: BlockEncoding) -> BlockEncoding:
    core = block.core.copy()
    if block.fourier_output:
        core.add_circuit(block.transform.dagger(), block.data)
    return replace(block, core=flipped(core, block.data), fourier_output=False)


def direct(block: BlockEncoding, phases: Reals, reverse: bool) -> BlockEncoding:
    """Invert the block's singular values, then apply J if `reverse`."""
    once, (sign,), work = _widened(block.core, block, 1)
    core = Circuit(once.n_qubits)
    _apply_polynomial(core, once.dagger(), phases, block.flags, sign, work)
    return _inverse_of(block, core, 1, reverse)


def normal(block: BlockEncoding, phases: Reals, reverse: bool) -> BlockEncoding:
    """Apply C-dagger, then invert C-dagger C."""
    once, (first, middle, sign), work = _widened(block.core, block, 3)

    def remember_flags(circuit: Circuit, record: int) -> None:
        """Leave `record` 0 only if the flags are, which frees them for the next block."""
        with all_zero(circuit.X(record), block.flags, work) as held:
            flip_if(circuit, held, record)

    square = once.copy()
    remember_flags(square, middle)
    square.append(once.dagger())
    core = once.dagger()
    remember_flags(core, first)
    _apply_polynomial(core, square, phases, [*block.flags, middle], sign, work)
    return _inverse_of(block, core, 3, reverse)


def dilation(block: BlockEncoding, phases: Reals, reverse: bool, real: bool) -> BlockEncoding:
    """Invert [[0, C], [C-dagger, 0]] on one more qubit, using C-dagger = J conj(C) J."""
    once, (half, sign), work = _widened(block.circuit, block, 2)
    mirror = Circuit(once.n_qubits)
    for qubit in block.data:
        mirror.CX(half, qubit)
    dilated = Circuit(once.n_qubits).X(half)
    for part in (mirror, once if real else _conjugated_if(once, half), mirror):
        dilated.append(part)
    core = Circuit(once.n_qubits)
    _apply_polynomial(core, dilated.dagger(), phases, block.flags, sign, work)
    # The answer comes out in the lower half.
    inverse = BlockEncoding(
        core.X(half), block.n, block.flag_count + 2, block.alpha, axis_bits=block.axis_bits
    )
    return _then_reversed(inverse) if reverse else inverse


def _conjugated_if(circuit: Circuit, control: int) -> Circuit:
    """`circuit`, or its complex conjugate when `control` is 1: only Z rotations change sign."""
    flat = flattened(circuit, {OpType.CX, OpType.H, OpType.X, OpType.Ry, OpType.Rz})
    result = Circuit(flat.n_qubits).Rz(-2 * flat.phase, control)
    for command in flat:
        qubits = [qubit.index[0] for qubit in command.qubits]
        if command.op.type == OpType.Rz:
            result.ZZPhase(command.op.params[0], control, qubits[0])
        else:
            result.add_gate(command.op, qubits)
    return result


def _apply_polynomial(
    circuit: Circuit, first: Circuit, phases: Reals, flags: Sequence[int], sign: int, work: int
) -> None:
    """Append the block `first` and its inverse in turn, with phases between: the odd transform.

    The qubit `sign` runs the phases and their negatives in superposition, and reads 0 for the
    real part.
    """
    blocks = first, first.dagger()
    circuit.H(sign)
    for index, angle in enumerate(phases / np.pi):
        circuit.append(blocks[index % 2])
        if index == len(phases) - 1:
            # Only the part with all flags 0 is kept from here on, so they need no test.
            circuit.Rz(-2 * angle, sign)
        else:
            _projector_phase(circuit, float(angle), flags, sign, work)
    circuit.H(sign)


def _projector_phase(
    circuit: Circuit, angle: float, flags: Sequence[int], sign: int, work: int
) -> None:
    """exp(i pi angle Z (2P - 1)), where P projects the flags on 0 and Z acts on `sign`."""
    if len(flags) == 1:
        circuit.ZZPhase(-2 * angle, flags[0], sign)
        return
    with all_zero(circuit, flags, work) as (a, b):
        for control in (a, b, a):
            circuit.CX(control, sign).Rz(angle if control == a else -angle, sign)
        circuit.CX(b, sign).Rz(angle, sign)
