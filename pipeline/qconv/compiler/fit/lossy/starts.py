"""Circuits from which a search sets out.

Growth adds one gate at a time, so it cannot reach amplitudes that differ from all the present ones
in many bits. The negative frequencies of a spectrum are like that, and so are the peaks of a sparse
vector. These starts end in gates that bring such amplitudes close to the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import entr

from qconv.classical.arrays import Vector
from qconv.classical.register import Register, reverse_bits, rolled
from qconv.compiler.fit.lossy.ansatz import FULL_ANGLE, IDLE, Ansatz
from qconv.compiler.fit.lossy.fitter import Fitter
from qconv.compiler.ir.gates import HADAMARD, PAULI_X, Gate, Local, controlled_phase, controlled_x

Fold = list[tuple[int, int]]
"""The control and the target of each of some CX gates, in the order in which they are applied."""

FOURIER_REACH = 4
"""The phases of a Fourier transform between qubits further apart are left out: under 0.2 rad."""


def product_state(fitter: Fitter, target: Vector, tries: int) -> Ansatz:
    """The closest state without entanglement, from the largest amplitude and random `tries`."""
    peak = int(np.abs(target).argmax())
    basis = Ansatz.of([Local(q, PAULI_X) for q in range(fitter.n) if peak >> q & 1], fitter.n)
    starts = []
    for spread in [0.01] + [2.0] * tries:
        rows = basis.rows.copy()
        rows[:, 1:] += spread * fitter.random.standard_normal(rows[:, 1:].shape)
        starts.append(replace(basis, rows=rows))
    with fitter.aiming_at(target):
        return min((fitter.refit(start, 60, 1e-5) for start in starts), key=lambda c: c.miss)


def chain(register: Register) -> Fold:
    """A Gray code on each axis, in which frequencies k and -1 - k differ in the sign bit alone."""
    return [pair for qubits in register.axes[::-1] for pair in pairwise(qubits)]


def fan(register: Register) -> Fold:
    """The sign bit of each axis flips the others, which also pairs frequencies k and -1 - k."""
    return [(qubits[0], qubit) for qubits in register.axes[::-1] for qubit in qubits[1:]]


def learnt_fold(fitter: Fitter, target: Vector) -> Fold:
    """CX gates whose undoing makes the bits of a measurement of `target` most predictable."""
    weights = np.abs(target) ** 2
    bits = (np.arange(len(target))[:, None] >> np.arange(fitter.n) & 1).astype(float)
    controls, targets = np.concatenate([fitter.allowed, fitter.allowed[:, ::-1]]).T
    fold: Fold = []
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
        fold.append((int(controls[best]), int(targets[best])))
        bits[:, targets[best]] = bits[:, targets[best]] != bits[:, controls[best]]
    return fold[::-1]


def folded(fitter: Fitter, target: Vector, fold: Fold) -> Ansatz:
    """A product state and then `fold`, fitted to `target`."""
    index = np.arange(len(target))
    for control, flipped in fold:
        index ^= (index >> control & 1) << flipped
    gates = product_state(fitter, target[index], 2).gates()
    gates += [gate for pair in fold for gate in controlled_x(*pair)]
    return fitter.refit(Ansatz.of(gates, fitter.n), 60)


def brick_wall(fitter: Fitter, target: Vector, count: int) -> Ansatz:
    """Layers of random gates between neighbours, fitted to `target`. They assume nothing of it."""
    lower = np.resize(np.r_[0 : fitter.n - 1 : 2, 1 : fitter.n - 1 : 2], count)
    rows = np.tile(IDLE, (count, 1))
    rows[:, 0], rows[:, 1:7] = FULL_ANGLE, fitter.random.standard_normal((count, 6))
    pairs = np.stack([lower, lower + 1], 1)
    wall = product_state(fitter, target, 0).inserted(np.zeros(count, int), pairs, rows)
    return fitter.refit(wall, 300, 1e-4)


def through_samples(
    fitter: Fitter, spectrum: Vector, register: Register, grow: Callable[[Ansatz], Ansatz]
) -> Ansatz:
    """The samples, as `grow` fits them from a product state, and then their Fourier transform.

    The samples are rotated at random first, as that costs the spectrum only one-qubit phases.
    """
    natural = reverse_bits(spectrum, register).reshape(register.shape)
    shifts = tuple(int(fitter.random.integers(size)) for size in register.shape)
    samples = rolled(np.fft.fftn(natural, norm="ortho"), shifts, register)
    with fitter.aiming_at(samples):
        gates: list[Gate] = grow(product_state(fitter, samples, 1)).gates()
    for qubits, shift in zip(register.axes[::-1], shifts[::-1], strict=True):
        for qubit in qubits[::-1]:
            gates.append(Local(qubit, HADAMARD))
            for control in range(qubit - 1, max(qubits[0], qubit - FOURIER_REACH) - 1, -1):
                gates += controlled_phase(control, qubit, 2.0 ** (control - qubit))
            turn = np.exp(-1j * np.pi * shift / 2 ** (qubit - qubits[0]))
            gates.append(Local(qubit, np.diag([1, turn])))
    return fitter.refit(Ansatz.of(gates, fitter.n), 200)
