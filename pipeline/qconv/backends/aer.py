"""Local emulation of a native circuit with Aer, under a device's error rates."""

import itertools
import logging
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pytket.circuit import OpType
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Kraus, Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudes, SaveDensityMatrix, SaveProbabilities
from qiskit_aer.noise import QuantumError

from qconv.classical import Matrix, Vector
from qconv.counts import Counts, Outcome
from qconv.devices.device import Device
from qconv.devices.estimates import error_chance
from qconv.devices.native import NativeCircuit, controlled
from qconv.errors import InputError, JobError
from qconv.limits import MAX_EMULATOR_WORK

log = logging.getLogger(__name__)

MAX_DENSITY_QUBITS = 13
DENSITY_WORK = 4 * 10**8
"""Gates times entries that are worth spending for the exact state fidelity: a few seconds."""
BATCH_WORK = 5 * 10**9
MEMORY_MB = 2048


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
    density_work: float = DENSITY_WORK,
) -> Emulated:
    """Run `shots` with the device's error rates times `noise`, and score against `ideal`."""
    width, gates = len(native.qubits), max(native.two_qubit_gates, 1)
    model = _Model(native, device, noise)
    if not model.noisy:
        return model.exactly("statevector", shots, rng, ideal)
    affordable = gates * 4**width <= density_work or 2**width <= shots / 2
    if width <= MAX_DENSITY_QUBITS and affordable:
        return model.exactly("density_matrix", shots, rng, ideal)
    if shots * gates * 2**width > MAX_EMULATOR_WORK:
        raise InputError(
            f"{shots:,} noisy shots of {gates:,} gates on {width} qubits are past the emulator's "
            f"limit of {MAX_EMULATOR_WORK // (gates * 2**width):,} for this circuit. Lower shots, "
            "or set noise: none",
            "shots",
        )
    return model.shot_by_shot(shots, max(50, BATCH_WORK // (gates * 2**width)), rng)


class _Model:
    """The circuit on its own qubits only, with each pulse folded into the next two-qubit gate.

    Depolarising noise commutes with one-qubit gates, so that folding changes nothing. A measured
    qubit is never used again, so feed-forward is a gate controlled by it, after its readout error.
    """

    def __init__(self, native: NativeCircuit, device: Device, noise: float):
        self.rates, self.noise = device.calibration, noise
        self.noisy = noise > 0 and device.family != "ideal"
        self.wire = {qubit: index for index, qubit in enumerate(native.qubits)}
        self.data, self.flags = native.register("data"), native.register("flag")
        self.circuit = QuantumCircuit(len(self.wire))
        self.pending: dict[int, Matrix] = {}
        self.survival = dict.fromkeys(native.qubits, 1.0)
        self.fed_forward = {
            native.measured[s.condition] for s in native.instructions if s.condition
        }
        for step in native.instructions:
            first = step.qubits[0]
            if step.writes:
                self._flush(first)
                if first in self.fed_forward:
                    self._misread(first)
            elif step.condition:
                self._pair(controlled(step.matrix), native.measured[step.condition], first)
            elif len(step.qubits) == 2:
                self._entangle(step.matrix, *step.qubits)
            else:
                self.pending[first] = step.matrix @ self.pending.get(first, np.eye(2))
                if step.kind != OpType.Rz:
                    self.survival[first] *= 1 - min(2 * noise * self.rates.one_qubit[first], 1)
        for qubit in self.flags:
            self._misread(qubit)

    def _append(self, operation: Any, *qubits: int) -> None:
        self.circuit.append(operation, [self.wire[qubit] for qubit in qubits], copy=False)

    def _depolarise(self, qubit: int) -> None:
        if self.noisy and self.survival[qubit] < 1:
            self._append(_pauli_error(0.75 * (1 - self.survival[qubit]), 1, 0.0), qubit)
        self.survival[qubit] = 1.0

    def _flush(self, qubit: int) -> None:
        self._depolarise(qubit)
        if qubit in self.pending:
            self._append(UnitaryGate(self.pending.pop(qubit), check_input=False), qubit)

    def _pair(self, matrix: Matrix, first: int, second: int) -> None:
        self._depolarise(first)
        self._depolarise(second)
        before = np.kron(self.pending.pop(first, np.eye(2)), self.pending.pop(second, np.eye(2)))
        self._append(UnitaryGate(matrix @ before, check_input=False), second, first)

    def _entangle(self, matrix: Matrix, first: int, second: int) -> None:
        self._pair(matrix, first, second)
        if self.noisy:
            chance = min(error_chance(self.noise * self.rates.pair(first, second), 2), 15 / 16)
            dephasing = min(error_chance(self.noise * self.rates.memory, 1), 0.5)
            self._append(_pauli_error(chance, 2, dephasing), first, second)

    def _misread(self, qubit: int) -> None:
        if self.noisy:
            up, down = (min(self.noise * rate, 0.5) for rate in self.rates.readout[qubit])
            flips = np.array([[[1 - up, 0], [0, 1 - down]], [[0, 0], [up, 0]], [[0, down], [0, 0]]])
            self._append(Kraus(list(np.sqrt(flips) + 0j)).to_instruction(), qubit)

    def _misread_data(self) -> None:
        for qubit in self.data:
            if qubit not in self.fed_forward:
                self._misread(qubit)

    def _outcome(self, bits: int) -> Outcome:
        return Outcome(*divmod(bits, 2 ** len(self.data)))

    def exactly(
        self, method: str, shots: int, rng: np.random.Generator, ideal: Vector | None
    ) -> Emulated:
        """Work out the probabilities once, then draw all the shots from them."""
        log.info("Emulating %d qubits", len(self.wire))
        n, read = len(self.data), self.data + self.flags
        # With feed-forward the output is measured as it is made, so it is never a state.
        scored = None if self.fed_forward else ideal
        if scored is not None and self.noisy:
            self._append(SaveDensityMatrix(len(read), label="state"), *read)
        elif scored is not None:
            weights = [1 << self.wire[qubit] for qubit in self.data]
            indices = (np.arange(2**n)[:, None] >> np.arange(n) & 1) @ weights
            self._append(
                SaveAmplitudes(len(self.wire), indices.tolist(), label="state"), *self.wire
            )
        self._misread_data()
        self._append(SaveProbabilities(len(read), label="chances"), *read)
        saved = _run(self.circuit, method=method, shots=1)
        # Rounded, so that the last bits of a sum cannot change the draw from machine to machine.
        chances = np.maximum(saved["chances"], 0).round(13)
        drawn = rng.multinomial(shots, chances / chances.sum())
        counts = {self._outcome(int(bits)): int(drawn[bits]) for bits in np.flatnonzero(drawn)}
        fidelity = None if scored is None else _overlap(np.asarray(saved["state"]), scored)
        return Emulated(counts, fidelity, method.replace("_", " "))

    def shot_by_shot(self, shots: int, batch: int, rng: np.random.Generator) -> Emulated:
        self._misread_data()
        read = [self.wire[qubit] for qubit in self.data + self.flags]
        self.circuit.add_register(ClassicalRegister(len(read)))
        self.circuit.measure(read, range(len(read)))
        counts: Counter[Outcome] = Counter()
        for done in range(0, shots, batch):
            log.info("Emulating %d qubits: %d of %d shots", len(read), done, shots)
            saved = _run(
                self.circuit,
                method="statevector",
                shots=min(batch, shots - done),
                seed_simulator=int(rng.integers(2**31)),
                shot_branching_enable=True,
                max_parallel_threads=1,
            )
            counts.update({self._outcome(int(bits, 16)): k for bits, k in saved["counts"].items()})
        return Emulated(dict(counts), None, "one state vector for each shot")


def _overlap(state: Matrix, ideal: Vector) -> float | None:
    if state.ndim == 1:
        overlap, weight = abs(np.vdot(ideal, state)) ** 2, np.vdot(state, state).real
    else:
        accepted = state[: len(ideal), : len(ideal)]
        overlap, weight = np.vdot(ideal, accepted @ ideal).real, np.trace(accepted).real
    return float(np.clip(round(overlap / weight, 12), 0, 1)) if weight > 1e-20 else None


@lru_cache(maxsize=1024)
def _pauli_error(chance: float, width: int, dephasing: float) -> Any:
    """Each Pauli error but the identity equally likely, and a Z on each qubit besides."""
    labels = ["".join(letters) for letters in itertools.product("IXYZ", repeat=width)]
    weights = np.full(len(labels), chance / (len(labels) - 1))
    weights[0] = 1 - chance
    for qubit in range(width):
        # In this order, multiplying by Z reverses I, X, Y, Z.
        flipped = np.flip(weights.reshape((4,) * width), qubit).ravel()
        weights = (1 - dephasing) * weights + dephasing * flipped
    terms = [
        (Pauli(label), weight) for label, weight in zip(labels, weights, strict=True) if weight
    ]
    return QuantumError(terms).to_instruction()


def _run(circuit: QuantumCircuit, **options: Any) -> dict[str, Any]:
    result = AerSimulator(max_memory_mb=MEMORY_MB).run(circuit, **options).result()
    if not result.success:
        raise JobError(f"the emulator failed: {result.status}")
    return dict(result.data(0))
