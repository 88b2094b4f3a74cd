"""Exact emulation: the chance of each outcome is worked out once, and all shots drawn from those.

A noisy circuit takes a density matrix, and a noiseless one a state vector.
"""

import numpy as np

from qconv.classical.arrays import Matrix, Reals
from qconv.classical.register import Answer
from qconv.counts import Counts, Outcome
from qconv.emulators.channels import NoiseModel
from qconv.emulators.trajectories import Trajectories


def chances(model: NoiseModel) -> Reals:
    """The chance of each outcome as it is read, by the value of the flags and of the data."""
    return simulate(model)[0]


def simulate(model: NoiseModel, answer: Answer | None = None) -> tuple[Reals, float | None]:
    """`chances`, and the fidelity of the accepted state against `answer`."""
    read = model.data + model.flags
    kept = read + [qubit for qubit in model.qubits if qubit not in read]
    shape = 2 ** (len(model.qubits) - len(read)), 2 ** len(model.flags), 2 ** len(model.data)
    if model.noisy:
        density = _density_matrix(model, kept).reshape(shape * 2)
        found = np.einsum("ofdofd->fd", density).real
    else:
        state = Trajectories(model, kept).flawless().final[0].reshape(shape)
        found = (np.abs(state) ** 2).sum(0)
    fidelity = None
    if answer and (weight := found[0, answer.kept].sum()) > 1e-20:
        if model.noisy:
            accepted = np.einsum("odoe->de", density[:, 0, :, :, 0, :])
            overlap = np.vdot(answer.state, accepted @ answer.state).real
        else:
            overlap = (np.abs(state[:, 0] @ answer.state.conj()) ** 2).sum()
        fidelity = float(np.clip(round(overlap / weight, 12), 0, 1))
    for bit, confusion in model.data_confusion():
        found = (confusion.T @ found.reshape(-1, 2, 2**bit)).reshape(shape[1:])
    return np.maximum(found, 0), fidelity


def draw(chances: Reals, shots: int, rng: np.random.Generator) -> Counts:
    """Shots with these chances, which are by flags and data."""
    # Rounded, so that the last bits of a sum cannot change the draw from machine to machine.
    flat = chances.ravel().round(13)
    drawn = rng.multinomial(shots, flat / flat.sum())
    seen = np.flatnonzero(drawn).tolist()
    return {Outcome(*divmod(bits, chances.shape[1])): int(drawn[bits]) for bits in seen}


def _density_matrix(model: NoiseModel, kept: list[int]) -> Matrix:
    """The final state, with a row axis for each kept qubit and then a column axis for each."""
    axes = [(qubit, side) for qubit in model.qubits for side in (0, 1)]
    state = np.eye(1, 2 ** len(axes), dtype=np.complex128).reshape((2,) * len(axes))
    for qubits, matrix, branches, odds, _ in model.deferred():
        size = len(matrix)
        flat = np.concatenate([[matrix], branches.reshape(-1, size, size) @ matrix])
        flat = flat.reshape(-1, size**2)
        channel = (flat.T * [1 - odds.sum(), *odds]) @ flat.conj()
        channel = channel.reshape((size,) * 4).swapaxes(1, 2).reshape(size**2, -1)
        front = [(qubit, side) for side in (0, 1) for qubit in qubits]
        order = front + [axis for axis in axes if axis not in front]
        state = state.transpose([axes.index(axis) for axis in order]).reshape(size**2, -1)
        state, axes = (channel @ state).reshape((2,) * len(axes)), order
    return state.transpose([axes.index((q, side)) for side in (0, 1) for q in kept[::-1]])
