"""Local emulation of a native circuit with Aer, under a device's error rates."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudes, SaveDensityMatrix, SaveProbabilities, SaveStatevector

from qconv.classical.arrays import Matrix, Vector
from qconv.counts import Counts, Outcome
from qconv.devices.device import Device
from qconv.devices.faults import error_budget
from qconv.devices.native import NativeCircuit
from qconv.emulators.noise import NoisyCircuit
from qconv.errors import InputError, JobError
from qconv.limits import MAX_EMULATOR_WORK

log = logging.getLogger(__name__)

MAX_DENSITY_QUBITS = 13
DENSITY_WORK = 10**8
"""Gates times entries that are worth spending for the exact state fidelity: a few seconds."""
MAX_BATCH = 2048
BATCH_AMPLITUDES = 2**24
MEMORY_MB = 4096


@dataclass(frozen=True)
class Emulated:
    counts: Counts
    state_fidelity: float | None
    method: str


def emulate(
    native: NativeCircuit,
    device: Device,
    noise: float,
    shots: int,
    rng: np.random.Generator,
    ideal: Vector | None = None,
) -> Emulated:
    """Run `shots` with the device's error rates times `noise`, and score against `ideal`."""
    width, gates = len(native.qubits), max(native.two_qubit_gates, 1)
    model = NoisyCircuit(native, device, noise)
    # A density matrix costs about as much as 6 x 2^width shots that each have an error.
    faulty = shots * min(1.0, noise * sum(error_budget(native, device).values()))
    affordable = gates * 4**width <= DENSITY_WORK or 6 * 2**width <= faulty
    if not model.noisy or (width <= MAX_DENSITY_QUBITS and affordable):
        return _exactly(model, native, shots, rng, ideal)
    if shots * gates * 2**width > MAX_EMULATOR_WORK:
        raise InputError(
            f"{shots:,} noisy shots of {gates:,} gates on {width} qubits are past the emulator's "
            f"limit of {MAX_EMULATOR_WORK // (gates * 2**width):,} for this circuit. Lower shots, "
            "or set noise: none",
            "shots",
        )
    return _shot_by_shot(model, native, shots, rng)


def _counts(outcomes: NDArray[np.int64], shots: NDArray[np.int64], n: int) -> Counts:
    pairs = zip(outcomes.tolist(), shots.tolist(), strict=True)
    return {Outcome(*divmod(bits, 2**n)): count for bits, count in pairs}


def _exactly(
    model: NoisyCircuit,
    native: NativeCircuit,
    shots: int,
    rng: np.random.Generator,
    ideal: Vector | None,
) -> Emulated:
    """Work out the probabilities once, then draw all the shots from them."""
    log.info("Emulating %d qubits", len(model.wire))
    data, flags = native.register("data"), native.register("flag")
    n, read = len(data), data + flags
    model.misread(flags)
    # With feed-forward the output is measured as it is made, so it is never a state.
    scored = None if model.fed_forward else ideal
    if scored is not None and model.noisy:
        model.append(SaveDensityMatrix(len(read), label="state"), *read)
    elif scored is not None:
        weights = [1 << model.wire[qubit] for qubit in data]
        indices = (np.arange(2**n)[:, None] >> np.arange(n) & 1) @ weights
        model.append(SaveAmplitudes(len(model.wire), indices.tolist(), label="state"), *model.wire)
    model.misread(data)
    model.append(SaveProbabilities(len(read), label="chances"), *read)
    method = "density_matrix" if model.noisy else "statevector"
    saved = _run(model.circuit, method=method, shots=1)
    # Rounded, so that the last bits of a sum cannot change the draw from machine to machine.
    chances = np.maximum(saved["chances"], 0).round(13)
    drawn = rng.multinomial(shots, chances / chances.sum())
    fidelity = None if scored is None else _overlap(np.asarray(saved["state"]), scored)
    seen = np.flatnonzero(drawn)
    return Emulated(_counts(seen, drawn[seen], n), fidelity, method.replace("_", " "))


def _shot_by_shot(
    model: NoisyCircuit, native: NativeCircuit, shots: int, rng: np.random.Generator
) -> Emulated:
    """Shots share one state vector until their errors differ.

    Aer would split them again at each measurement, which costs as much as all the gates, so
    it stops before those and each shot is drawn from its final state here.
    """
    width, batches = len(model.wire), []
    batch = max(1, min(MAX_BATCH, BATCH_AMPLITUDES >> width))
    model.append(SaveStatevector(width, pershot=True), *model.wire)
    for done in range(0, shots, batch):
        log.info("Emulating %d qubits: %d of %d shots", width, done, shots)
        states = _run(
            model.circuit,
            method="statevector",
            shots=min(batch, shots - done),
            seed_simulator=int(rng.integers(2**31)),
            shot_branching_enable=True,
        )["statevector"]
        batches.append(_one_shot_each([state.data for state in states], rng))
    wires, outcomes = np.concatenate(batches), np.zeros(shots, dtype=np.int64)
    data = native.register("data")
    for place, qubit in enumerate(data + native.register("flag")):
        bits = wires >> model.wire[qubit] & 1
        outcomes |= (bits ^ (rng.random(shots) < np.array(model.flips_left(qubit))[bits])) << place
    counts = _counts(*np.unique(outcomes, return_counts=True), len(data))
    return Emulated(counts, None, "state vectors with sampled errors")


def _one_shot_each(states: list[Vector], rng: np.random.Generator) -> NDArray[np.int64]:
    # Aer's threads return the states in any order, so equal ones are grouped and sorted.
    probe = np.sin(np.arange(len(states[0])))
    groups: dict[float, list[Vector]] = {}
    for state in states:
        groups.setdefault(round(float(np.abs(state) @ probe), 10), []).append(state)
    drawn = []
    for _, group in sorted(groups.items()):
        chances = np.abs(group[0]) ** 2
        drawn.append(rng.choice(len(chances), len(group), p=chances / chances.sum()))
    return np.concatenate(drawn)


def _overlap(state: Matrix, ideal: Vector) -> float | None:
    if state.ndim == 1:
        overlap, weight = abs(np.vdot(ideal, state)) ** 2, np.vdot(state, state).real
    else:
        accepted = state[: len(ideal), : len(ideal)]
        overlap, weight = np.vdot(ideal, accepted @ ideal).real, np.trace(accepted).real
    return float(np.clip(round(overlap / weight, 12), 0, 1)) if weight > 1e-20 else None


def _run(circuit: QuantumCircuit, **options: Any) -> dict[str, Any]:
    result = AerSimulator(max_memory_mb=MEMORY_MB).run(circuit, **options).result()
    if not result.success:
        raise JobError(f"the emulator failed: {result.status}")
    return dict(result.data(0))
