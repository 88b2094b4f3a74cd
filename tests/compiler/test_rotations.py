"""Gates that are built through pytket's JSON reader equal those from its own methods."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytket.circuit import Circuit, Op, OpType

from qconv.circuits.rotations import circuit_from_gates, rotation

RANDOM = np.random.default_rng(0)
ANGLES = (RANDOM.normal(size=(40, 3)) * 10.0 ** RANDOM.integers(-20, 2, (40, 3))).tolist()


@pytest.fixture(params=["json", "methods"])
def route(request, monkeypatch):
    modules = {"sympy": None} if request.param == "methods" else {}
    monkeypatch.setattr("qconv.circuits.rotations.sys", SimpleNamespace(modules=modules))
    rotation.cache_clear()


@pytest.mark.parametrize("kind", [OpType.TK1, OpType.Ry, OpType.U1, OpType.CU1, OpType.ZZPhase])
def test_a_rotation_has_the_same_matrix_to_the_last_bit(route, kind):
    for three in ANGLES:
        angles = three if kind == OpType.TK1 else three[:1]
        expected = Op.create(kind, angles).get_unitary()
        assert np.array_equal(rotation(kind, *angles).get_unitary(), expected)


def test_a_circuit_has_the_same_gates_and_phase(route):
    expected, gates = Circuit(3).add_phase(-0.3), []
    for angles in ANGLES:
        expected.TK1(*angles, 2).ZZPhase(angles[0], 2, 0)
        gates += [(OpType.TK1, angles, [2]), (OpType.ZZPhase, angles[:1], [2, 0])]
    assert circuit_from_gates(gates, 3, -0.3).to_dict() == expected.to_dict()
