"""From a problem and a choice of encoding to a logical program, and what that should output."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings import encode
from qconv.circuits.program import Program, amplified_angle, assemble
from qconv.circuits.synthesis import Synthesiser
from qconv.classical.arrays import Vector
from qconv.classical.problem import Operator, Problem, convolve
from qconv.errors import InputError

if TYPE_CHECKING:
    from qconv.circuits.qsvt import Inversion


@dataclass(frozen=True)
class Inputs:
    """The problem, and the form in which each of its unit vectors enters the circuit."""

    problem: Problem
    signal: Operand
    kernel: Operand


@dataclass(frozen=True)
class Construction:
    """Each step is built when it is first asked for, so that a hopeless one can be left early."""

    inputs: Inputs
    encoding: str
    adder: str | None
    synthesiser: Synthesiser

    def _encode(self, operator: Operator) -> BlockEncoding:
        return encode(
            self.encoding,
            self.inputs.kernel,
            self.inputs.problem.n,
            operator=operator,
            adder=self.adder or "",
            synthesiser=self.synthesiser,
        )

    @cached_property
    def inversion(self) -> "Inversion | None":
        problem = self.inputs.problem
        if problem.deconvolution is None:
            return None
        if problem.kernel is None:
            raise InputError(
                "deconvolution applies the block and its inverse, and is fitted to the kernel's "
                "spectrum. Give the kernel as numbers, or as a circuit small enough to simulate",
                "kernel",
            )
        if self.encoding == "symmetric":
            raise InputError(
                "symmetric does not apply the kernel, so it cannot undo it. Use asymmetric or auto",
                "encoding",
            )
        # Only deconvolution needs these solvers.
        from qconv.circuits.qsvt import plan_inversion

        return plan_inversion(self._encode, problem.kernel, problem.operator, problem.deconvolution)

    @cached_property
    def forward(self) -> BlockEncoding:
        """The block encoding of the convolution, which a deconvolution then inverts."""
        if self.inversion:
            return self.inversion.forward
        return self._encode(self.inputs.problem.operator)

    @cached_property
    def block(self) -> BlockEncoding:
        return self.inversion.gates() if self.inversion else self.forward

    def program(self, rounds: int) -> Program:
        return assemble(self.block, self.inputs.signal, self.synthesiser, rounds)

    def amplitudes(self, signal: Vector, kernel: Vector, rounds: int = 0) -> Vector:
        """The accepted amplitudes that the circuit should give for these unit vectors."""
        problem = self.inputs.problem
        if self.inversion:
            output = problem.undone(signal, self.inversion.response)
        else:
            applied = np.abs(kernel) ** 2 + 0j if self.encoding == "symmetric" else kernel
            output = convolve(signal, applied, problem.operator) / self.forward.alpha
        if rounds and (length := float(np.linalg.norm(output))):
            return output * (math.sin(amplified_angle(length**2, rounds)) / length)
        return output

    def success_probability(self, rounds: int = 0) -> float | None:
        problem = self.inputs.problem
        if problem.signal is None or problem.kernel is None:
            return None
        length = np.linalg.norm(self.amplitudes(problem.signal, problem.kernel, rounds))
        return min(float(length) ** 2, 1.0)
