"""Initial circuits for the search.

Growing a circuit one gate at a time cannot reach basis states that differ in many bits from all
those already populated, such as the negative frequencies of a spectrum or the peaks of a sparse
vector. These initial circuits end in gates that bring such basis states close in Hamming distance.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import entr

from qconv.classical.arrays import Vector
from qconv.classical.register import Register, reverse_bits, rolled
from qconv.compiler.fit.lossy.ansatz import CZ_ANGLE, IDENTITY_ROW, Ansatz
from qconv.compiler.fit.lossy.fitter import Fitter
from qconv.compiler.ir.gates import HADAMARD, PAULI_X, Gate, Local, controlled_phase, controlled_x

CxNetwork = list[tuple[int, int]]
"""CX gates as (control, target), in the order in which they are applied."""

QFT_MAX_DISTANCE = 4
"""The approximate QFT omits phases between qubits further apart than this, all under 0.2 rad."""


def product_state(fitter: Fitter, target: Vector, tries: int) -> Ansatz:
    """Fit a product state, starting from the largest basis state and from `tries` random states."""
    peak = int(np.abs(target).argmax())
    basis = Ansatz.of([Local(q, PAULI_X) for q in range(fitter.n) if peak >> q & 1], fitter.n)
    starts = []
    for spread in [0.01] + [2.0] * tries:
        rows = basis.rows.copy()
        rows[:, 1:] += spread * fitter.random.standard_normal(rows[:, 1:].shape)
        starts.append(replace(basis, rows=rows))
    with fitter.with_target(target):
        return min((fitter.refit(start, 60, 1e-5) for start in starts), key=lambda c: c.loss)


def gray_code_network(register: Register) -> CxNetwork:
    """Return a Gray code on each axis, in which frequencies k and -1 - k differ in one bit."""
    return [pair for qubits in register.axes[::-1] for pair in pairwise(qubits)]


def sign_fan_out_network(register: Register) -> CxNetwork:
    """Return CX gates from each axis's sign bit to its other bits, which also pair k and -1 - k."""
    return [(qubits[0], qubit) for qubits in register.axes[::-1] for qubit in qubits[1:]]


def greedy_network(fitter: Fitter, target: Vector) -> CxNetwork:
    """Greedily choose CX gates whose inverse minimises the entropies of the bits of `target`."""
    weights = np.abs(target) ** 2
    bits = (np.arange(len(target))[:, None] >> np.arange(fitter.n) & 1).astype(float)
    controls, targets = np.concatenate([fitter.allowed, fitter.allowed[:, ::-1]]).T
    network: CxNetwork = []
    for _ in range(2 * fitter.n):
        both = bits.T @ (weights[:, None] * bits)
        ones = np.diag(both)
        chances = np.clip(
            [ones[targets], (ones + ones[:, None] - 2 * both)[controls, targets]], 0, 1
        )
        before, after = entr(chances) + entr(1 - chances)
        best = int((before - after).argmax())
        if before[best] - after[best] < 0.02:
            break
        network.append((int(controls[best]), int(targets[best])))
        bits[:, targets[best]] = bits[:, targets[best]] != bits[:, controls[best]]
    return network[::-1]


def product_then_network(fitter: Fitter, target: Vector, network: CxNetwork) -> Ansatz:
    """Fit a product state followed by the CX `network` to `target`."""
    index = np.arange(len(target))
    for control, flipped in network:
        index ^= (index >> control & 1) << flipped
    gates = product_state(fitter, target[index], 2).gates()
    gates += [gate for pair in network for gate in controlled_x(*pair)]
    return fitter.refit(Ansatz.of(gates, fitter.n), 60)


def brick_wall(fitter: Fitter, target: Vector, count: int) -> Ansatz:
    """Fit a brick-wall circuit of `count` random gates, which assumes no structure in `target`."""
    lower = np.resize(np.r_[0 : fitter.n - 1 : 2, 1 : fitter.n - 1 : 2], count)
    rows = np.tile(IDENTITY_ROW, (count, 1))
    rows[:, 0], rows[:, 1:7] = CZ_ANGLE, fitter.random.standard_normal((count, 6))
    pairs = np.stack([lower, lower + 1], 1)
    wall = product_state(fitter, target, 0).inserted(np.zeros(count, int), pairs, rows)
    return fitter.refit(wall, 300, 1e-4)


def samples_then_qft(
    fitter: Fitter, spectrum: Vector, register: Register, grow: Callable[[Ansatz], Ansatz]
) -> Ansatz:
    """Prepare `spectrum` as its time-domain samples followed by an approximate QFT.

    `grow` fits the samples, starting from a product state. They are first shifted circularly by a
    random amount, which changes the spectrum only by one-qubit phases.
    """
    natural = reverse_bits(spectrum, register).reshape(register.shape)
    shifts = tuple(int(fitter.random.integers(size)) for size in register.shape)
    samples = rolled(np.fft.fftn(natural, norm="ortho"), shifts, register)
    with fitter.with_target(samples):
        gates: list[Gate] = grow(product_state(fitter, samples, 1)).gates()
    for qubits, shift in zip(register.axes[::-1], shifts[::-1], strict=True):
        for qubit in qubits[::-1]:
            gates.append(Local(qubit, HADAMARD))
            for control in range(qubit - 1, max(qubits[0], qubit - QFT_MAX_DISTANCE) - 1, -1):
                gates += controlled_phase(control, qubit, 2.0 ** (control - qubit))
            phase = np.exp(-1j * np.pi * shift / 2 ** (qubit - qubits[0]))
            gates.append(Local(qubit, np.diag([1, phase])))
    return fitter.refit(Ansatz.of(gates, fitter.n), 200)
