import json

import numpy as np
import pytest
from pytket.backends.backendresult import BackendResult
from pytket.circuit import Circuit, Op, OpType
from pytket.qasm import circuit_from_qasm_str
from pytket.utils.outcomearray import OutcomeArray

from qconv import tket_results
from qconv.counts import Outcome
from qconv.devices import get_device, qir
from qconv.devices.device import check_runs_on
from qconv.devices.native import Instruction, NativeCircuit
from qconv.errors import VerificationError
from standins.selene import run_qir
from standins.user import needs_selene

H2 = get_device("H2-1")


def part(place, flipped):
    """Reads data = 3 if `flipped`, by feed-forward, and otherwise 0. The flag reads 1."""
    data, flag = f"data_{place}", f"flag_{place}"
    return [
        Instruction(OpType.PhasedX, (0,), (1.0 * flipped, -0.123456789012345678)),
        Instruction(OpType.ZZPhase, (0, 1), (np.float64(-0.3),)),
        Instruction(OpType.Barrier, (0, 1)),
        Instruction(OpType.PhasedX, (2,), (1.0, 0.0)),
        Instruction(OpType.Measure, (0,), writes=(data, 0)),
        Instruction(OpType.PhasedX, (1,), (1.0, 0.5), condition=(data, 0)),
        Instruction(OpType.Measure, (1,), writes=(data, 1)),
        Instruction(OpType.Measure, (2,), writes=(flag, 0)),
    ]


RESETS = [Instruction(OpType.Reset, (qubit,)) for qubit in range(3)]
PACKED = NativeCircuit([*part(0, True), *RESETS, *part(1, False)], range(3), phase=0.25)


@pytest.mark.parametrize("kind", [OpType.Rz, OpType.ZZPhase, OpType.PhasedX])
def test_native_matrices_are_pytkets(kind):
    for angles in np.random.default_rng(0).uniform(-5, 5, (5, 1 + (kind == OpType.PhasedX))):
        expected = Op.create(kind, list(angles)).get_unitary()
        assert np.allclose(Instruction(kind, (), tuple(angles)).matrix, expected, atol=1e-14)


def test_instructions_pytket_json_and_qasm_hold_one_circuit():
    circuit = PACKED.circuit
    assert circuit.phase == 0.25
    assert Circuit.from_dict(json.loads(json.dumps(PACKED.to_dict()))) == circuit
    assert circuit_from_qasm_str(H2.family.programs(PACKED)["qasm"]).add_phase(0.25) == circuit
    read = NativeCircuit(circuit)
    assert read.circuit is circuit and Circuit.from_dict(read.to_dict()) == circuit
    assert read.registers == {"data_0": [0, 1], "data_1": [0, 1], "flag_0": [2], "flag_1": [2]}
    assert (len(read.listing), len(read.instructions), read.two_qubit_gates) == (19, 17, 2)


def test_resets_are_billed_like_measurements_and_barriers_are_free():
    assert H2.shot_cost(PACKED) == pytest.approx((6 + 10 * 2 + 5 * (3 + 3 + 6)) / 5000)


def test_a_measured_qubit_is_used_again_only_after_a_reset():
    check_runs_on(PACKED, H2)
    for second in ([*RESETS[:2], *part(1, False)], [*RESETS, *part(0, False)]):
        with pytest.raises(VerificationError, match="used again"):
            check_runs_on(NativeCircuit([*part(0, True), *second], range(3)), H2)
    with pytest.raises(VerificationError, match=r"no qubit node\[0\]"):
        check_runs_on(NativeCircuit(part(0, True), range(3), "node"), H2)


@needs_selene
def test_packed_qir_is_valid_and_gives_each_part_its_own_outcome():
    from qir_qis import validate_qir

    validate_qir(program := qir.bitcode(PACKED))
    assert qir.counts_by_part(run_qir(program, 5), 2, 1, {"a": 0, "b": 1}) == {
        "a": {Outcome(flag=1, data=3): 5},
        "b": {Outcome(flag=1, data=0): 5},
    }


@pytest.mark.parametrize("flag_bits", [0, 2, 70])
def test_each_part_of_a_result_gets_its_marginal(flag_bits):
    bits = [bit for place in range(12) for bit in tket_results.bits_of(2, flag_bits, place)]
    shots = np.random.default_rng(1).integers(2, size=(30, len(bits)))
    result = BackendResult(c_bits=bits, shots=OutcomeArray.from_readouts(shots))
    expected = {}
    for row in shots.reshape(30, 12, -1)[:, 10].tolist():
        outcome = Outcome(sum(bit << j for j, bit in enumerate(row[2:])), row[0] + 2 * row[1])
        expected[outcome] = expected.get(outcome, 0) + 1
    assert tket_results.counts_by_part(result, 2, flag_bits, {"a": 10}) == {"a": expected}
