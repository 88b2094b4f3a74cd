"""Conjugated, folded and packed circuits, against Qiskit's simulation of the exported ones."""

import numpy as np
import pytest

from oracle import accepted_amplitudes
from qconv.devices.native import NativeCircuit
from qconv.devices.packing import packed, unpacked

WAVE = np.array([1, 2j, -0.5 + 1j, 3])
CHIP = {"device": "ibm_kingston"}


@pytest.mark.parametrize(
    "keys",
    [
        {"device": "H2-1"},
        {"device": "H2-1", "encoding": "spectral", "dynamic": True},
        CHIP,
        {**CHIP, "encoding": "spectral", "dynamic": True},
        {**CHIP, "fractional_gates": True},
        {**CHIP, "fractional_gates": True, "encoding": "spectral", "dynamic": True},
    ],
    ids=str,
)
def test_a_conjugate_has_the_same_probabilities_and_two_qubit_gates(compiled, keys):
    job = compiled(signal=WAVE, kernel=[1, -2j], conjugates=True, shots=1000, **keys)
    assert job.readout.settings == ["main", "main-conjugate"] and job.readout.shots == [500, 500]
    circuits = [job.compiled_circuit(name) for name in job.readout.settings]
    plain, paired = map(accepted_amplitudes, circuits)
    # IBM's rzz has no conjugate, so that circuit runs in a Pauli frame and keeps its amplitudes.
    expected = plain if "fractional_gates" in keys else plain.conj()
    assert abs(np.vdot(expected, paired)) == pytest.approx(np.vdot(plain, plain).real)
    assert np.abs(paired) == pytest.approx(np.abs(plain))
    assert circuits[0].n_2qb_gates() == circuits[1].n_2qb_gates()


@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston"])
def test_a_stored_program_unpacks_into_its_circuits(compiled, device):
    config = {"signal": np.arange(12) ** 2 % 7, "kernel": [1, -2], "tiles": 4, "device": device}
    job = compiled(**config, encoding="spectral", dynamic=True, pack=True)
    setting, names = next(iter(job.readout.parts.items()))
    program = NativeCircuit(job.compiled_circuit(setting))
    circuits = unpacked(program, len(names))
    assert len(names) > 1 and all(set(own.registers) == {"data", "flag"} for own in circuits)
    assert packed(circuits).circuit == program.circuit


def test_the_gate_limit_holds_for_the_largest_circuit(compiled):
    config = {"signal": np.arange(12) ** 2 % 7, "kernel": [1, -2], "tiles": 4, "mitigation": "zne"}
    first = compiled(**config).circuit.two_qubit_gates
    job = compiled(**config, expect={"max_two_qubit_gates": first + 1})
    gates = [job.compiled_circuit(name).n_2qb_gates() for name in job.readout.settings]
    assert job.circuit.most_two_qubit_gates == max(gates) >= 3 * first
    assert not job.passed and "largest" in job.checks[0].message
