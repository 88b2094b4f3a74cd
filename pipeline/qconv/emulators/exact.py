"""Exact emulation: the probability of each outcome is computed once, and all shots drawn from it.

A noisy circuit takes a density matrix, and a noiseless one a state vector.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from qconv.classical.arrays import PAULIS, Reals
from qconv.classical.register import Answer
from qconv.counts import Counts, Outcome
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.emulators.channels import NoiseModel
from qconv.emulators.trajectories import Trajectories
from qconv.emulators.transfer import MEASURED, TRACED_OUT, UNMEASURED, evolve

BATCH_ENTRIES, BATCH_CIRCUITS = 2**17, 128
"""The most density-matrix entries and circuits in one batch, so that it stays in the cache."""
WIDEST_NOISELESS_BATCH = 7
"""Without noise, wider circuits are quicker one at a time, as state vectors."""


def probabilities(
    natives: Sequence[NativeCircuit], device: Device, scale: float = 1.0, coherent: float = 1.0
) -> list[Reals]:
    """The probability of each outcome of each circuit, indexed by flag and data as they are read.

    `scale` and `coherent` are the factors of `NoiseModel`. Circuits that differ only in their
    angles are simulated together, so give as many as possible in one call.
    """
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, native in enumerate(natives):
        steps = [(s.kind.value, s.qubits, s.writes, s.condition) for s in native.listing]
        groups[(*native.qubits, *steps)].append(index)
    found: dict[int, Reals] = {}
    for group in groups.values():
        first = natives[group[0]]
        if len(first.qubits) > WIDEST_NOISELESS_BATCH and not (scale and device.noisy):
            found |= {index: chances(NoiseModel(natives[index], device, 0.0)) for index in group}
            continue
        size = min(max(BATCH_ENTRIES >> 2 * len(first.qubits), 1), BATCH_CIRCUITS)
        for start in range(0, len(group), size):
            batch = group[start : start + size]
            angles = [[a for step in natives[j].listing for a in step.params] for j in batch]
            model = NoiseModel(first, device, scale, coherent, np.array(angles).T)
            own = _as_read(model, _final_state(model, MEASURED))
            # Circuits without any angle are all the same one.
            found.update(
                zip(batch, own if len(own) > 1 else own.repeat(len(batch), 0), strict=True)
            )
    return [found[index] for index in range(len(natives))]


def chances(model: NoiseModel) -> Reals:
    """The probability of each outcome of one circuit, indexed by flag and data as they are read."""
    return simulate(model)[0]


def simulate(model: NoiseModel, answer: Answer | None = None) -> tuple[Reals, float | None]:
    """Return `chances`, and the fidelity of the accepted state against `answer`."""
    if model.noisy and not answer:
        return _as_read(model, _final_state(model, MEASURED))[0], None
    found, overlap = (_by_density_matrix if model.noisy else _by_state_vector)(model, answer)
    fidelity = None
    if answer and (weight := found[0, answer.kept].sum()) > 1e-20:
        fidelity = float(np.clip(round(overlap / weight, 12), 0, 1))
    return _as_read(model, found[None])[0], fidelity


def draw(chances: Reals, shots: int, rng: np.random.Generator) -> Counts:
    """Draw shots from outcome probabilities that are indexed by flag and data."""
    # Rounded, so that the last bits of a sum cannot change the draw from machine to machine.
    flat = chances.ravel().round(13)
    drawn = rng.multinomial(shots, flat / flat.sum())
    seen = np.flatnonzero(drawn).tolist()
    return {Outcome(*divmod(bits, chances.shape[1])): int(drawn[bits]) for bits in seen}


def _final_state(model: NoiseModel, data_ending: Reals) -> Reals:
    """The state by circuit, flag and data, where `data_ending` is applied to each data qubit."""
    endings = dict.fromkeys(model.flags[::-1], MEASURED)
    endings |= dict.fromkeys(model.data[::-1], data_ending)
    endings |= {qubit: TRACED_OUT for qubit in model.qubits if qubit not in endings}
    state = evolve(model.deferred(), endings)
    return state.reshape(len(state), 2 ** len(model.flags), -1)


def _as_read(model: NoiseModel, found: Reals) -> Reals:
    """Probabilities by circuit, flag and data, with the remaining readout errors applied."""
    for bit, confusion in model.data_confusion():
        found = (confusion.T @ found.reshape(-1, 2, 2**bit)).reshape(found.shape)
    return np.maximum(found, 0)


def _by_density_matrix(model: NoiseModel, answer: Answer | None) -> tuple[Reals, float]:
    """The probabilities before the data is read, and the accepted state's overlap with `answer`."""
    assert answer is not None
    n, state = len(model.data), _final_state(model, UNMEASURED)[0]
    found = state
    for bit in range(n):
        found = MEASURED @ found.reshape(-1, 4, 2**bit)
    # The answer's own Pauli expectations, from its density matrix one qubit at a time.
    pairs = np.outer(answer.state.conj(), answer.state).reshape((2,) * (2 * n))
    wanted = pairs.transpose([axis for bit in range(n) for axis in (bit, bit + n)])
    for bit in range(n):
        wanted = PAULIS.reshape(4, 4) @ wanted.reshape(4**bit, 4, -1)
    return found.reshape(len(state), -1), float(wanted.real.ravel() @ state[0]) / 2**n


def _by_state_vector(model: NoiseModel, answer: Answer | None) -> tuple[Reals, float]:
    """The probabilities without noise, and the accepted state's overlap with `answer`."""
    read = model.data + model.flags
    kept = read + [qubit for qubit in model.qubits if qubit not in read]
    state = Trajectories(model, kept).flawless().final[0]
    state = state.reshape(-1, 2 ** len(model.flags), 2 ** len(model.data))
    overlap = (np.abs(state[:, 0] @ answer.state.conj()) ** 2).sum() if answer else 0.0
    return (np.abs(state) ** 2).sum(0), float(overlap)
