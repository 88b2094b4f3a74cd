"""Builds the logical program for a problem and an encoding, and predicts its noiseless output."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.adders import Adder
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings import as_operator, encode, get_encoding
from qconv.circuits.encodings.traits import Encoding
from qconv.circuits.fourier_model import Dropped, convolved, loss_of
from qconv.circuits.program import Program, amplified_angle, assemble
from qconv.circuits.qsvt import Inversion
from qconv.circuits.synthesis import FixedSynthesiser, Synthesiser
from qconv.classical.arrays import Vector, infidelity, is_real
from qconv.classical.problem import Operator, Problem
from qconv.classical.register import Answer, from_spectrum, rolled
from qconv.errors import InputError


@dataclass(frozen=True)
class Inputs:
    """A problem, with each input in the form in which it enters: numbers, a circuit or supplied."""

    problem: Problem
    signal: Operand
    kernel: Operand
    signal_roll: tuple[int, ...] = ()
    """How far the signal has been rolled, to stand in for the problem's shift."""
    untruncated: Vector | None = None
    """Where the problem's kernel is a truncated inverse filter, the output of the whole one,
    before any stride and in the user's units."""

    def ideal(self) -> Vector | None:
        """The output entries that a job is scored against, for the unit vectors."""
        problem = self.problem
        if self.untruncated is None:
            return problem.ideal()
        whole = self.untruncated.reshape(problem.crop or problem.register.shape)
        return np.asarray(whole[np.ix_(*problem.kept_by_axis)].ravel() / problem.unit)

    @cached_property
    def answer(self) -> Answer | None:
        """`ideal` as a state of the register."""
        return None if (output := self.ideal()) is None else self.problem.as_answer(output)

    def with_signal_rolled(self, roll: tuple[int, ...]) -> "Inputs":
        """Return the same convolution with the signal's numbers rolled, and a shift to undo it."""
        problem = self.problem
        assert isinstance(self.signal, np.ndarray) and problem.operator == "convolution"
        signal = rolled(self.signal, roll, problem.register)
        shift = tuple(np.subtract(problem.shift or 0, roll).tolist())
        moved = replace(problem, signal=signal, shift=shift)
        return replace(self, problem=moved, signal=signal, signal_roll=roll)

    def without_shift(self) -> list["Inputs"]:
        """Return the equivalent inputs in which the signal or the kernel is rolled by the shift."""
        problem, ways = self.problem, []
        if isinstance(self.signal, np.ndarray):
            forward = problem.operator == "convolution" and not problem.deconvolution
            roll = tuple(amount if forward else -amount for amount in problem.shift)
            signal = rolled(self.signal, roll, problem.register)
            unshifted = replace(problem, signal=signal, shift=())
            ways.append(replace(self, problem=unshifted, signal=signal, signal_roll=roll))
        if isinstance(self.kernel, np.ndarray):
            kernel = problem.shifted(self.kernel)
            unshifted = replace(problem, kernel=kernel, shift=())
            ways.append(replace(self, problem=unshifted, kernel=kernel))
        return ways


@dataclass(frozen=True)
class LoadedSignal:
    """An approximate state preparation of the signal."""

    circuit: Circuit
    """The preparation, of the signal as the block takes it: perhaps reversed, or as its
    spectrum."""
    signal: Vector
    """The unit signal that it really loads, with that reversal or transform undone."""


@dataclass(frozen=True)
class Approximation:
    """The parts of a circuit that are approximated to save gates. By default there are none."""

    signal: LoadedSignal | None = None
    block: BlockEncoding | None = None
    """An approximate block encoding of the kernel, which states its own `response`."""
    dropped_angles: int = 0
    epsilon: float | None = None
    """The error of a deconvolution's polynomial, if it differs from the problem's."""

    @property
    def is_lossy(self) -> bool:
        return bool(self.signal or self.block or self.dropped_angles or self.epsilon)


@dataclass(frozen=True)
class Construction:
    """One way to build a problem's circuit: an encoding, an adder and any approximations.

    Each part is built lazily, so a candidate can be rejected before its costly parts are built.
    """

    inputs: Inputs
    encoding: str
    adder: Adder | None
    synthesiser: Synthesiser
    approximation: Approximation = Approximation()

    @property
    def adder_name(self) -> str | None:
        return self.adder.name if self.adder else None

    @property
    def traits(self) -> Encoding:
        """The record that describes the encoding."""
        return get_encoding(self.encoding)

    def encoded(self, synthesiser: Synthesiser) -> BlockEncoding:
        """The block of C(kernel) as `synthesiser` makes it, before any shift or reversal."""
        kernel, register = self.inputs.kernel, self.inputs.problem.register
        return encode(self.encoding, kernel, register, adder=self.adder, synthesiser=synthesiser)

    def _block_of(self, operator: Operator) -> BlockEncoding:
        """Build the block encoding of the problem's convolution, with its shift, as `operator`."""
        problem, kernel = self.inputs.problem, self.inputs.kernel
        if self.traits.is_circulant:
            block = self.approximation.block or self.encoded(self.synthesiser)
            return as_operator(block, operator).shifted(problem.shift)
        # A shift moves the kept rows, so it goes into their matrix.
        return encode(
            self.encoding,
            problem.shifted(kernel) if isinstance(kernel, np.ndarray) else kernel,
            problem.register,
            operator=operator,
            synthesiser=self.synthesiser,
            kept=problem.kept_by_axis,
        )

    @cached_property
    def inversion(self) -> Inversion | None:
        """The plan of a deconvolution, or None for a convolution. Raises if there can be none."""
        problem, settings = self.inputs.problem, self.inputs.problem.deconvolution
        if settings is None:
            return None
        if problem.kernel is None:
            raise InputError(
                "deconvolution applies the block and its inverse, and is fitted to the kernel's "
                "spectrum. Give the kernel as numbers, or as a circuit small enough to simulate",
                "kernel",
            )
        if not self.traits.convolves:
            raise InputError(
                f"{self.encoding} does not apply the kernel, so it cannot undo it. "
                "Use asymmetric or auto",
                "encoding",
            )
        if not self.traits.is_circulant:
            raise InputError(
                f"{self.encoding} holds only some rows of the convolution, so QSVT cannot invert "
                "it. Use auto, or deconvolve.route: filter",
                "encoding",
            )
        if settings.route == "hermitian" and not is_real(problem.kernel):
            raise InputError(
                "H(b) is Hermitian only for a real kernel, and this one is complex. "
                "Use route: direct",
                "deconvolve.route",
            )
        forward = self._block_of("hermitian" if settings.route == "hermitian" else "convolution")
        settings = replace(settings, epsilon=self.approximation.epsilon or settings.epsilon)
        return Inversion(forward, problem, problem.kernel, settings)

    @cached_property
    def forward(self) -> BlockEncoding:
        """The block encoding of the convolution, which a deconvolution then inverts."""
        if self.inversion:
            return self.inversion.forward
        return self._block_of(self.inputs.problem.operator)

    @cached_property
    def block(self) -> BlockEncoding:
        """The block that the signal is fed to."""
        block = self.inversion.gates() if self.inversion else self.forward
        return replace(block, dropped_angles=self.approximation.dropped_angles)

    @cached_property
    def outline(self) -> BlockEncoding:
        """`block` with its fitted parts left empty, which gives its flags and layers at once."""
        if self.inversion:
            return self.inversion.gates(1)
        return replace(self, synthesiser=FixedSynthesiser()).block

    @property
    def signal_scale(self) -> float:
        """The overlap of the signal as loaded with the signal as given. It is 1 when exact."""
        loaded, given = self.approximation.signal, self.inputs.problem.signal
        return 1.0 if loaded is None or given is None else float(abs(np.vdot(loaded.signal, given)))

    @property
    def scale(self) -> float:
        """The factor from accepted amplitudes, before amplification, to the user's units."""
        return self.block.alpha * self.signal_scale * self.inputs.problem.unit

    def program(self, rounds: int, block: BlockEncoding | None = None) -> Program:
        """The whole logical circuit, with `block` in place of its own if one is given."""
        if rounds and not self.traits.is_circulant:
            raise InputError(
                f"{self.encoding} also rejects shots by their data, and amplification would "
                "amplify those too. Set amplify: 0, or encoding: auto",
                "encoding",
            )
        loaded = self.approximation.signal
        synthesiser = FixedSynthesiser(loaded.circuit) if loaded else self.synthesiser
        return assemble(block or self.block, self.inputs.signal, synthesiser, rounds)

    def intended_response(self, kernel: Vector) -> Vector:
        """Return the frequency response that this encoding has when nothing is approximated."""
        return self.inputs.problem.exact_response(self.traits.applied(kernel))

    @cached_property
    def intended(self) -> Vector:
        """`intended_response` for the problem's own kernel, which must be known."""
        assert self.inputs.problem.kernel is not None
        return self.intended_response(self.inputs.problem.kernel)

    def response(self, kernel: Vector) -> Vector:
        """Return the block's accepted amplitude at each frequency, approximations included.

        For an encoding that is not circulant, it describes the kept outputs only.
        """
        if self.inversion:
            return self.inversion.response
        if self.forward.response is not None:
            return self.forward.response
        return self.intended_response(kernel) / self.forward.alpha

    @cached_property
    def inexact_kernel(self) -> tuple[Vector, Vector] | None:
        """The kernel as applied and as given, in the user's units. None if they are the same.

        For a deconvolution these are the kernels of the inverse.
        """
        problem, kernel = self.inputs.problem, self.inputs.problem.kernel
        exact = self.traits.convolves and not (self.inversion or self.approximation.block)
        if kernel is None or exact:
            return None
        responses = [self.response(kernel) * self.block.alpha, problem.exact_response(kernel)]
        unit = problem.unit / problem.signal_norm
        applied, given = unit * from_spectrum(np.array(responses), problem.register)
        return applied, given

    def dropped_at_ends(self, dropped: int) -> Dropped:
        """Return how many angles the first and the last QFT leave out, given `dropped` for each.

        A signal of numbers is loaded as its spectrum, so it has no first QFT.
        """
        block = self.outline
        has_gates = block.fourier_input and not isinstance(self.inputs.signal, np.ndarray)
        return dropped * has_gates, dropped * block.fourier_output

    @property
    def _dropped(self) -> Dropped:
        count = self.approximation.dropped_angles
        return self.dropped_at_ends(count) if count else (0, 0)

    def amplitudes(self, signal: Vector, kernel: Vector, rounds: int = 0) -> Vector:
        """Return the data register's amplitudes when the flags read 0, for these unit vectors.

        They are computed with numpy from what each part should do, so the verifier can check the
        compiled gates against them.
        """
        problem, loaded = self.inputs.problem, self.approximation.signal
        signal = loaded.signal if loaded else signal
        if not self.traits.is_circulant:
            return self.forward.through_matrices(problem.before_filter(signal))
        output = convolved(problem, signal, self.response(kernel), self._dropped)
        if rounds and (length := float(np.linalg.norm(output))):
            return output * (math.sin(amplified_angle(length**2, rounds)) / length)
        return output

    def output(self, rounds: int = 0) -> Vector | None:
        """`amplitudes` for the problem's own vectors, where both are known."""
        problem = self.inputs.problem
        if problem.signal is None or problem.kernel is None:
            return None
        return self.amplitudes(problem.signal, problem.kernel, rounds)

    def flag_probability(self) -> float | None:
        """The chance that the flags read 0 without amplification."""
        output = self.output()
        return None if output is None else min(float(np.linalg.norm(output)) ** 2, 1.0)

    def success_probability(self, rounds: int = 0) -> float | None:
        """The chance that the flags read 0 and the data lie inside the output."""
        if (output := self.output(rounds)) is None:
            return None
        return min(float(np.linalg.norm(output[self.inputs.problem.kept])) ** 2, 1.0)

    def loss(self) -> float:
        """1 minus the state fidelity of the noiseless output against the exact one.

        Where the signal is unknown, it is the most that any signal could lose.
        """
        problem, approximation = self.inputs.problem, self.approximation
        if problem.kernel is None or not (approximation.is_lossy or problem.deconvolution):
            return 0.0
        loaded = approximation.signal.signal if approximation.signal else problem.signal
        return loss_of(problem, loaded, self.response(problem.kernel), self.intended, self._dropped)

    def shortfall(self) -> float:
        """`loss`, with any error of a truncated inverse, or of an encoding that applies |b|^2."""
        output, ideal = self.output(), self.inputs.ideal()
        aims_right = self.traits.convolves and self.inputs.untruncated is None
        if aims_right or output is None or ideal is None:
            return self.loss()
        return infidelity(output[self.inputs.problem.kept], ideal)
