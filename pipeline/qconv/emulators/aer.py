"""Exact emulation with Aer: the chances are worked out once, and all the shots drawn from them."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudes, SaveDensityMatrix, SaveProbabilities

from qconv.classical.arrays import Matrix
from qconv.classical.register import Answer
from qconv.counts import Counts, Outcome
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.emulators.noise import NoisyCircuit
from qconv.errors import JobError

MEMORY_MB = 4096


def emulate(
    native: NativeCircuit,
    device: Device,
    noise: float,
    shots: int,
    rng: np.random.Generator,
    answer: Answer | None = None,
) -> tuple[Counts, float | None]:
    """The shots, and the accepted state's fidelity against `answer`.

    It takes a density matrix, or a state vector where there is no noise.
    """
    built = NoisyCircuit(native, device, noise)
    data, flags, noisy = built.model.data, built.model.flags, built.model.noisy
    n, read = len(data), data + flags
    built.misread(flags)
    if answer and noisy:
        built.append(SaveDensityMatrix(len(read), label="state"), *read)
    elif answer:
        weights = [1 << built.wire[qubit] for qubit in data]
        indices = (answer.kept[:, None] >> np.arange(n) & 1) @ weights
        built.append(SaveAmplitudes(len(built.wire), indices.tolist(), label="state"), *built.wire)
    built.misread(data)
    built.append(SaveProbabilities(len(read), label="chances"), *read)
    saved = _run(built.circuit, method="density_matrix" if noisy else "statevector", shots=1)
    # Rounded, so that the last bits of a sum cannot change the draw from machine to machine.
    chances = np.maximum(saved["chances"], 0).round(13)
    drawn = rng.multinomial(shots, chances / chances.sum())
    seen = np.flatnonzero(drawn).tolist()
    counts = {Outcome(*divmod(bits, 2**n)): int(drawn[bits]) for bits in seen}
    return counts, _fidelity(np.asarray(saved["state"]), answer) if answer else None


def _fidelity(state: Matrix, answer: Answer) -> float | None:
    ideal = answer.state[answer.kept]
    if state.ndim == 1:
        overlap, weight = abs(np.vdot(ideal, state)) ** 2, np.vdot(state, state).real
    else:
        accepted = state[np.ix_(answer.kept, answer.kept)]
        overlap, weight = np.vdot(ideal, accepted @ ideal).real, np.trace(accepted).real
    return float(np.clip(round(overlap / weight, 12), 0, 1)) if weight > 1e-20 else None


def _run(circuit: QuantumCircuit, **options: Any) -> dict[str, Any]:
    result = AerSimulator(max_memory_mb=MEMORY_MB).run(circuit, **options).result()
    if not result.success:
        raise JobError(f"the emulator failed: {result.status}")
    return dict(result.data(0))
