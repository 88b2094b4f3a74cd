"""A whole logical circuit: the signal's preparation, a block encoding, and any amplification."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.gates import flipped, phase_on_zero
from qconv.circuits.synthesis import Synthesiser, fourier_preparation, preparation
from qconv.errors import InputError


@dataclass(frozen=True)
class Program:
    """A unitary circuit that leaves the output on `data` when all `flags` read 0.

    Get one from `qconv.build`.

    Example:
        >>> import qconv
        >>> program = qconv.build({"signal": [1, 2, 3, 4], "kernel": [1, 1]})
        >>> program.data, program.flags, program.circuit.n_qubits
        ((0, 1), (2, 3), 4)
    """

    body: Circuit
    """Everything but the last inverse transform, when `block.fourier_output` calls for one."""
    block: BlockEncoding
    """The block encoding that the signal is fed to."""
    rounds: int
    """Rounds of amplitude amplification."""
    inputs: dict[str, tuple[int, ...]]
    """The qubits on which each supplied vector enters, least significant first."""
    loading: Circuit | None = field(default=None, compare=False, repr=False)
    """The start of `body`, which brings the signal into the form that the block takes."""

    def with_barriers(self) -> "Program":
        """The same program with a barrier wherever the signal's gates meet the kernel's."""
        if self.loading is None:
            return self
        once = self.loading.copy().add_barrier(list(self.data))
        once.append(self.block.core)
        return replace(self, body=_amplified(once, self.block, self.rounds))

    @property
    def data(self) -> tuple[int, ...]:
        """The qubits that hold the output, least significant first."""
        return self.block.data

    @property
    def flags(self) -> tuple[int, ...]:
        """The qubits that must all read 0."""
        return self.block.flags

    @property
    def alpha(self) -> float:
        """The factor by which the block shrinks the output, for the kernel at unit length."""
        return self.block.alpha

    @cached_property
    def circuit(self) -> Circuit:
        """The whole circuit, without measurements."""
        circuit = self.body.copy()
        if self.block.fourier_output:
            circuit.add_circuit(self.block.transform.dagger(), self.data)
        return circuit


def assemble(
    block: BlockEncoding, signal: Operand, synthesiser: Synthesiser, rounds: int = 0
) -> Program:
    """Feed `signal` to `block`, then run `rounds` of amplitude amplification."""
    inputs = {"signal": block.data} if signal is None else {}
    if block.kernel_supplied:
        inputs["kernel"] = block.flags
    if rounds and inputs:
        raise InputError(
            "amplification repeats the preparations, so no input can be supplied. "
            "Give both as numbers or circuits, or set amplify: 0",
            "amplify",
        )
    if block.reverses_input and isinstance(signal, np.ndarray):
        signal = signal[::-1]
    elif block.reverses_input:
        signal = flipped(preparation(signal, block.n, synthesiser), block.data)
    body = Circuit(block.core.n_qubits)
    if block.fourier_input:
        body.append(fourier_preparation(signal, block.register, synthesiser, block.dropped_angles))
    else:
        body.append(preparation(signal, block.n, synthesiser))
    loading = None if signal is None else body.copy()
    body.append(block.core)
    return Program(_amplified(body, block, rounds), block, rounds, inputs, loading)


def _amplified(once: Circuit, block: BlockEncoding, rounds: int) -> Circuit:
    """`once`, followed by `rounds` of amplitude amplification."""
    if not rounds:
        return once
    # Work qubits are clean at both reflections, so they take no part and one serves the AND.
    live = block.data + block.flags
    work = len(live) if len(live) > 2 else None
    width = max(once.n_qubits, len(live) + (work is not None))
    step = Circuit(width)
    phase_on_zero(step, block.flags, 1, work)
    step.append(once.dagger())
    phase_on_zero(step, live, 1, work)
    step.append(once)
    step.add_phase(1)
    circuit = Circuit(width)
    circuit.append(once)
    for _ in range(rounds):
        circuit.append(step)
    return circuit


def amplified_angle(success_probability: float, rounds: int) -> float:
    """Return (2k + 1) theta, whose sine is the accepted amplitude after k rounds."""
    return (2 * rounds + 1) * math.asin(math.sqrt(min(success_probability, 1.0)))
