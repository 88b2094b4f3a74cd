"""A barrier keeps two-qubit gates from merging through every pass, and changes no unitary."""

import numpy as np
import pytest
from pytket.circuit import Circuit
from qiskit.quantum_info import Operator

from qconv.compiler.ir.gates import ZZ, Entangler, barrier, cost, inverse, lower, moved
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.route.routing import route
from qconv.devices import get_device
from random_gates import in_qiskit, random_gates

ANY = Entangler.ZZ
FIRST, SECOND = (optimise(random_gates(2, 40, seed), ANY) for seed in (1, 2))
WALL = barrier([0, 1])


def test_runs_on_either_side_stay_apart_however_often_they_are_optimised():
    assert cost(optimise([*FIRST, *SECOND], ANY), ANY) == 3
    once = optimise([*FIRST, *WALL, *SECOND], ANY)
    for gates in (once, inverse(once), moved(once, [1, 0])):
        assert cost(optimise(gates, ANY), ANY) == 6
    assert np.allclose(Operator(in_qiskit(once, 2)), Operator(in_qiskit([*FIRST, *SECOND], 2)))


def test_a_barrier_outlasts_the_end_of_a_circuit_and_a_run_that_cancels():
    assert cost(optimise([*optimise([*FIRST, *WALL], ANY), *SECOND], ANY), ANY) == 6
    cancelling = [ZZ(0, 1, 0.3), ZZ(0, 1, -0.3)]
    assert cost(optimise([*FIRST, *WALL, *cancelling, *SECOND], ANY), ANY) == 6


def test_a_pytket_barrier_is_lowered():
    gates, _ = lower(Circuit(2).CX(0, 1).add_barrier([0, 1]).CX(0, 1), ANY)
    assert cost(optimise(gates, ANY), ANY) == 2


@pytest.mark.parametrize("fractional", [False, True])
def test_routing_keeps_a_barrier(fractional):
    routed = route([*FIRST, *WALL, *SECOND], 2, [0, 1], get_device("ibm_kingston", fractional))
    assert cost(routed.gates, Entangler.RZZ if fractional else Entangler.CZ) >= 6


def test_commuting_gates_do_not_cross_a_barrier_to_cancel():
    gates = [ZZ(0, 1, 0.3), *barrier(range(4)), ZZ(0, 2, 0.2), ZZ(1, 3, 0.2), ZZ(0, 1, -0.3)]
    routed = route(gates, 4, range(4), get_device("ibm_kingston", True))
    assert cost(routed.gates, Entangler.RZZ) == 4
