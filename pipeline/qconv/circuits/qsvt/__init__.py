"""Deconvolution by quantum singular value transformation, on the paper's four routes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pytket.circuit import Circuit, OpType

from qconv.circuits.block import BlockEncoding
from qconv.circuits.gates import all_zero, flattened, flip_if, flipped
from qconv.circuits.qsvt.polynomial import InversePolynomial, Reciprocal, fit_inverse, least_degree
from qconv.classical.arrays import ROUNDING, Reals, Vector, is_real
from qconv.classical.problem import Deconvolution, Problem
from qconv.errors import InputError
from qconv.limits import MAX_DEGREE


@dataclass(frozen=True)
class Inversion:
    """The QSVT inverse of a convolution's block encoding. `gates` builds its circuit."""

    forward: BlockEncoding
    problem: Problem
    kernel: Vector
    settings: Deconvolution

    @property
    def _singular_values(self) -> Reals:
        """The singular values of the block that the polynomial acts on."""
        values = np.abs(self.problem.eigenvalues(self.kernel)) / self.forward.alpha
        return values**2 if self.settings.route == "normal" else values

    def _split(self) -> tuple[Reals, Reals]:
        """The singular values to invert, and those that the threshold drops."""
        kept = self.problem.recovered()
        values = self._singular_values
        # A regularised inverse vanishes with the singular value, as any odd polynomial does.
        negligible = values < (1e3 * ROUNDING if self.settings.regularization else 0)
        return values[kept & ~negligible], values[~kept]

    @property
    def _target(self) -> Reciprocal:
        """The function of the singular values that gives the inverse, regularised if asked."""
        share, largest = self.settings.regularization, float(self._singular_values.max())
        if self.settings.route == "normal":
            return Reciprocal(constant=share * largest)
        return Reciprocal(pole=share * largest**2)

    def _too_high(self) -> InputError:
        return InputError(
            f"the polynomial would need a degree above {MAX_DEGREE}, the limit: the smallest "
            f"singular value to invert is {self._split()[0].min():.2g} of alpha. Use encoding: "
            "spectral or route: filter, avoid route: normal, set deconvolve.regularization, or set "
            "deconvolve.threshold in a wide gap of the kernel's spectrum",
            "deconvolve",
        )

    @property
    def least_degree(self) -> int:
        """A bound on the degree, found without fitting. Raises if it is past the limit."""
        degree = least_degree(*self._split(), self.settings.epsilon, self._target)
        if degree > MAX_DEGREE:
            raise self._too_high()
        return degree

    @property
    def polynomial(self) -> InversePolynomial:
        """The inversion polynomial of least degree. Raises InputError past the limit on degree."""
        found = fit_inverse(*self._split(), self.settings.epsilon, MAX_DEGREE, self._target)
        if found is None:
            raise self._too_high()
        return found

    @property
    def response(self) -> Vector:
        """The factor by which the circuit multiplies each frequency, from its phase factors."""
        eigenvalues = self.problem.eigenvalues(self.kernel) / self.forward.alpha
        values = self.polynomial.as_applied(self._singular_values)
        if self.settings.route == "normal":
            return np.asarray(values * eigenvalues.conj())
        return np.asarray(values * np.exp(-1j * np.angle(eigenvalues)))

    def gates(self, degree: int | None = None) -> BlockEncoding:
        """Build the inverse's block encoding, or with `degree` a dummy for counting gates."""
        if degree:
            phases, gain = np.full(degree, 0.1), 1.0
        else:
            phases, gain = self.polynomial.phases, self.polynomial.gain
        # C^-1 = J H^-1, so a J follows whenever the route inverts the other of the two.
        reverse = (self.settings.route == "hermitian") != (self.problem.operator == "hermitian")
        if self.settings.route == "dilation":
            block = _dilation(self.forward, phases, reverse, is_real(self.kernel))
        else:
            route = _normal if self.settings.route == "normal" else _direct
            block = route(self.forward, phases, reverse)
        return replace(block, alpha=1 / (gain * self.forward.alpha))


def _widened(core: Circuit, block: BlockEncoding, extra: int) -> tuple[Circuit, range, int]:
    """Add `extra` flags to `core`. Returns the wider circuit, the new flags and a work qubit."""
    added = range(block.n + block.flag_count, block.n + block.flag_count + extra)
    # The block's own work qubits are clean between its uses, so one of them can be borrowed.
    wide = Circuit(added.stop + max(1, len(block.work)))
    work = range(added.stop, added.stop + len(block.work))
    wide.add_circuit(core, [*block.data, *block.flags, *work])
    return wide, added, added.stop


def _inverse_of(block: BlockEncoding, core: Circuit, extra: int, reverse: bool) -> BlockEncoding:
    """Wrap a QSVT `core` as a block. The QFTs cancel between uses, and stay only at its ends."""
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


def _direct(block: BlockEncoding, phases: Reals, reverse: bool) -> BlockEncoding:
    """Invert the block's singular values, then apply J if `reverse`."""
    once, (sign,), work = _widened(block.core, block, 1)
    core = Circuit(once.n_qubits)
    _apply_polynomial(core, once.dagger(), phases, block.flags, sign, work)
    return _inverse_of(block, core, 1, reverse)


def _normal(block: BlockEncoding, phases: Reals, reverse: bool) -> BlockEncoding:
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


def _dilation(block: BlockEncoding, phases: Reals, reverse: bool, real: bool) -> BlockEncoding:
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
