import numpy as np
import pytest
from qiskit.quantum_info import Operator

from qconv.compiler.ir.gates import ZZ, Entangler, cost, inverse
from qconv.compiler.passes.peephole import optimise, reduce_angle
from random_gates import in_qiskit, random_gates

pytestmark = pytest.mark.parametrize("entangler", [Entangler.ZZ, Entangler.CZ])


def distance(first, second, n):
    return np.abs(Operator(in_qiskit(first, n)).data - Operator(in_qiskit(second, n)).data).max()


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_the_unitary_and_its_phase_are_kept_and_no_gate_is_added(entangler, n):
    for seed in range(8):
        gates = random_gates(n, 25, seed)
        shorter = optimise(gates, entangler)
        assert distance(gates, shorter, n) < 1e-11
        assert cost(shorter, entangler) <= cost(gates, entangler)


def test_a_long_run_on_one_pair_takes_three_gates(entangler):
    for seed in range(8):
        gates = random_gates(2, 40, seed)
        assert cost(gates, entangler) > 10
        assert cost(optimise(gates, entangler), entangler) <= 3


def test_a_circuit_and_its_inverse_cancel_from_the_middle_outwards(entangler):
    for seed in range(8):
        gates = random_gates(4, 8, seed)
        assert cost(optimise(gates + inverse(gates), entangler), entangler) == 0


def test_whole_turns_become_one_qubit_gates(entangler):
    for angle in np.arange(-4, 4.1, 0.25):
        rest, turns = reduce_angle(ZZ(1, 0, angle))
        assert abs(rest) <= 0.5
        assert distance([ZZ(1, 0, angle)], [ZZ(1, 0, rest), *turns], 2) < 1e-13
        assert bool(cost(optimise([ZZ(1, 0, angle)], entangler), entangler)) == bool(angle % 1)
