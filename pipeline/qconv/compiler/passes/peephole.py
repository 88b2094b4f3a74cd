"""Merges the gates that follow one another on a pair of qubits into the fewest native ones."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from pytket.circuit import Circuit, Unitary2qBox
from pytket.passes import DecomposeBoxes, DecomposeTK2, NormaliseTK2

from qconv.classical.arrays import Matrix
from qconv.compiler.ir.gates import (
    NEGLIGIBLE,
    ZZ,
    ZZ_SIGNS,
    Entangler,
    Gate,
    Local,
    cost,
    local_factors,
    lower,
    moved,
)


@dataclass(eq=False)
class Run:
    """Gates on one pair of qubits, with nothing else on either of them in between."""

    pair: tuple[int, int]
    gates: list[Gate] = field(default_factory=list)


def runs(gates: Iterable[Gate], entangler: Entangler) -> tuple[list[Run], list[Local]]:
    """`gates` grouped into runs that are each as short as they can be.

    Returns the runs in order, and the one-qubit gates that follow them all.
    """
    pending: dict[int, Matrix] = {}
    history: dict[int, list[Run]] = {}
    ordered: dict[Run, None] = {}

    def absorb(local: Local) -> None:
        earlier = pending.get(local.qubit)
        pending[local.qubit] = local.matrix if earlier is None else local.matrix @ earlier

    for gate in gates:
        if isinstance(gate, Local):
            absorb(gate)
            continue
        pair = gate.first, gate.second
        stacks = [history.setdefault(qubit, []) for qubit in pair]
        continues = bool(stacks[0]) and stacks[0][-1:] == stacks[1][-1:]
        if not continues:
            ordered[run := Run(pair)] = None
            for stack in stacks:
                stack.append(run)
        run = stacks[0][-1]
        run.gates += [*(Local(q, pending.pop(q)) for q in pair if q in pending), gate]
        if continues:
            run.gates = _shortened(run, entangler)
        if not cost(run.gates, entangler):
            # With this run gone, the ones on either side of it can merge in turn.
            del ordered[run]
            for stack in stacks:
                stack.pop()
            for step in run.gates:
                for local in [step] if isinstance(step, Local) else whole_turns(step)[1]:
                    absorb(local)
    return list(ordered), [Local(qubit, matrix) for qubit, matrix in sorted(pending.items())]


def optimise(gates: Iterable[Gate], entangler: Entangler) -> list[Gate]:
    """The same unitary, with each run on a pair of qubits in the fewest native gates."""
    merged, last = runs(gates, entangler)
    return [*(gate for run in merged for gate in run.gates), *last]


def whole_turns(gate: ZZ) -> tuple[float, list[Local]]:
    """The angle within half a half-turn of 0, and the one-qubit gates that make up the rest."""
    turns = round(gate.angle)
    if not turns:
        return gate.angle, []
    z = np.diag([1, (-1.0 + 0j) ** (turns % 2)])
    return gate.angle - turns, [Local(gate.first, (-1j) ** (turns % 4) * z), Local(gate.second, z)]


def pair_matrix(gates: Iterable[Gate], first: int) -> Matrix:
    """The unitary of gates on two qubits, with `first` the more significant."""
    matrix = np.eye(4, dtype=np.complex128)
    for gate in gates:
        if isinstance(gate, ZZ):
            matrix = np.exp(-0.5j * np.pi * gate.angle * ZZ_SIGNS)[:, None] * matrix
        elif gate.qubit == first:
            matrix = (gate.matrix @ matrix.reshape(2, 8)).reshape(4, 4)
        else:
            matrix = (gate.matrix @ matrix.reshape(2, 2, 4)).reshape(4, 4)
    return matrix


def _shortened(run: Run, entangler: Entangler) -> list[Gate]:
    """A run's gates, or fewer that do the same."""
    shortest = _resynthesised(pair_matrix(run.gates, run.pair[0]).tobytes(), entangler)
    if shortest is None or cost(shortest, entangler) >= cost(run.gates, entangler):
        return run.gates
    return moved(shortest, run.pair)


@lru_cache(maxsize=8192)
def _resynthesised(matrix_bytes: bytes, entangler: Entangler) -> list[Gate] | None:
    """A two-qubit unitary in the fewest gates, by pytket's KAK, or None if that is not exact."""
    matrix = np.frombuffer(matrix_bytes, dtype=np.complex128).reshape(4, 4)
    if factors := local_factors(matrix):
        return [Local(0, factors[0]), Local(1, factors[1])]
    circuit = Circuit(2).add_gate(Unitary2qBox(matrix), [0, 1])
    preferred = {"ZZPhase_fidelity": 1.0} if entangler.any_angle else {}
    for step in (DecomposeBoxes(), NormaliseTK2(), DecomposeTK2(allow_swaps=False, **preferred)):
        step.apply(circuit)
    gates, _ = lower(circuit, entangler)
    return gates if np.abs(pair_matrix(gates, 0) - matrix).max() < 5 * NEGLIGIBLE else None
