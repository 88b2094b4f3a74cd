"""A state-vector simulator for verification, which stores a product state factor by factor.

It takes unitary gates only, with every measurement deferred to the end. Two state preparations each
need only their own small vector until the adder entangles them. An adder on basis states entangles
only a few qubits at a time, however wide it is.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit, OpType

from qconv.classical.arrays import IDENTITY, Matrix, Vector
from qconv.compiler.ir.gates import PAULI_X, ZZ, Entangler, Local, Pair, lower
from qconv.compiler.ir.runs import SWAP, Run, as_local_gates, runs, schmidt_terms
from qconv.devices.native import NativeCircuit, Slot, controlled

Operation = Local | ZZ | Pair
MAX_QUBITS = 24
"""The most qubits in one entangled factor. Its vector takes 256 MB, and a gate needs three
copies."""
MAX_WORK = 2**29
"""The most amplitude updates in one simulation. A judgement: so many take some seconds."""
MAX_WORK_WHEN_SPLITTING = 2**22
"""The most amplitude updates with `split`. It is far lower than `MAX_WORK`, because many basis
states are simulated and each gate costs two SVDs."""
UNENTANGLED = 1e-12
"""A Schmidt coefficient below this counts as 0. A judgement: a thousandth of the tolerance."""

Inputs = Mapping[tuple[int, ...], Vector]
"""Initial states by register, whose qubits are listed from the least significant. Others start in
0."""


class DeferredCircuit(NamedTuple):
    """A circuit with all its measurements deferred to the end.

    `data` lists the output qubits, least significant first. A shot is accepted if all the qubits in
    `flags` read 0.
    """

    gates: Sequence[Operation]
    qubits: Sequence[int]
    data: list[int]
    flags: list[int]


def from_unitary(circuit: Circuit, read: int | None = None) -> DeferredCircuit:
    """Convert a unitary pytket circuit. Its first `read` qubits, or all of them, are the data."""
    gates, wires = lower(circuit, Entangler.ZZ)
    return DeferredCircuit(gates, range(len(wires)), wires[:read], [])


def from_native(native: NativeCircuit) -> DeferredCircuit:
    """Convert a compiled circuit that measures into the registers `data` and `flag`."""
    gates, qubits, wire_of_bit = deferred(native)
    read = (
        [wire_of_bit[s] for s in sorted(wire_of_bit) if s[0] == name] for name in ("data", "flag")
    )
    return DeferredCircuit(gates, qubits, *read)


def deferred(native: NativeCircuit) -> tuple[list[Operation], list[int], dict[Slot, int]]:
    """Defer the measurements. Return the gates, the wires and the wire of each measured bit.

    A classically conditioned gate becomes a controlled gate, and a reset starts a new wire.
    """
    wire, fresh = {qubit: qubit for qubit in native.qubits}, itertools.count(max(native.qubits) + 1)
    gates, wire_of_bit, last_measured = list[Operation](), dict[Slot, int](), dict[int, Slot]()
    reset = OpType.Reset
    for step in native.instructions:
        if step.kind is reset:
            wire[step.qubits[0]] = next(fresh)
            continue
        on = [wire[qubit] for qubit in step.qubits]
        # A router may reuse a measured qubit, so a CX first copies its value to a new wire.
        for used in last_measured.keys() & on if last_measured else ():
            wire_of_bit[last_measured.pop(used)] = copy = next(fresh)
            gates.append(Pair((used, copy), controlled(PAULI_X)))
        if step.writes:
            wire_of_bit[step.writes], last_measured[on[0]] = on[0], step.writes
        elif step.condition and on:
            (target,) = on
            gates.append(Pair((wire_of_bit[step.condition], target), controlled(step.matrix)))
        elif len(on) == 2:
            gates.append(Pair((on[0], on[1]), step.matrix))
        elif on:
            gates.append(Local(on[0], step.matrix))
    return gates, [*native.qubits, *range(max(native.qubits) + 1, next(fresh))], wire_of_bit


def fuse(circuit: DeferredCircuit, keep_diagonal: bool = False) -> DeferredCircuit:
    """Fuse each run of gates on a pair of qubits into one gate, and replace swaps by relabelling.

    A swap is taken out even where routing has merged it with another gate, so that it does not join
    factors that are not entangled. With `keep_diagonal`, the one-qubit gates at the start of a run
    stay separate, so that a ZZ rotation stays diagonal.
    """
    merged, last = runs(circuit.gates)
    wires, gates = {qubit: qubit for qubit in circuit.qubits}, list[Operation]()
    for run in merged:
        on = wires[run.pair[0]], wires[run.pair[1]]
        leading = [gate for gate in run.gates[:2] if isinstance(gate, Local)]
        leading = leading if isinstance(run.gates[0], Local) else []
        is_merged = len(run.gates) > len(leading) + 1
        if keep_diagonal:
            gates += [Local(wires[qubit], matrix) for qubit, matrix in leading]
        matrix = Run(run.pair, run.gates[len(leading) * keep_diagonal :]).matrix
        if is_merged and len(schmidt_terms(SWAP @ matrix)) < len(schmidt_terms(matrix)):
            matrix = SWAP @ matrix
            wires[run.pair[1]], wires[run.pair[0]] = on
        gates += (is_merged and as_local_gates(matrix, on)) or [Pair(on, matrix)]
    gates += [Local(wires[qubit], matrix) for qubit, matrix in last]
    data, flags = ([wires[qubit] for qubit in read] for read in (circuit.data, circuit.flags))
    return DeferredCircuit(gates, circuit.qubits, data, flags)


class TooWideError(Exception):
    """The simulation would take too much memory or time."""


@dataclass(eq=False)
class _Factor:
    """The state of some qubits that are not entangled with the rest, most significant first."""

    qubits: list[int]
    amplitudes: Vector

    def move_to_front(self, front: Sequence[int]) -> Matrix:
        """Make `front` the leading qubits. Return a row of amplitudes for each of their values."""
        if self.qubits[: len(front)] != list(front):
            order = [*front, *[qubit for qubit in self.qubits if qubit not in front]]
            tensor = self.amplitudes.reshape((2,) * len(order))
            self.amplitudes = tensor.transpose([self.qubits.index(q) for q in order]).ravel()
            self.qubits = order
        return self.amplitudes.reshape(2 ** len(front), -1)


def _schedule(circuit: DeferredCircuit, inputs: Inputs, max_work: float) -> list[Operation]:
    """Order the gates so that factors are joined as late as possible, the smallest ones first.

    Raises `TooWideError` before any simulation if a factor or the work would pass its limit.
    """
    if len(circuit.gates) << len(circuit.qubits) < 2**20:
        # So small a simulation takes a few milliseconds in any order.
        return list(circuit.gates)
    part = {qubit: frozenset([qubit]) for qubit in circuit.qubits}
    for register in inputs:
        part.update(dict.fromkeys(register, frozenset(register)))
    waiting, order, work = circuit.gates, [], 0
    while waiting:
        blocked, later, joins = set[int](), [], []
        for gate in waiting:
            first, last = part[gate.qubits[0]], part[gate.qubits[-1]]
            if (is_next := blocked.isdisjoint(gate.qubits)) and first is last:
                order.append(gate)
                work += 2 ** len(first)
            else:
                joins += [first | last] if is_next else []
                blocked.update(gate.qubits)
                later.append(gate)
        waiting, joined = later, min(joins, key=len, default=frozenset())
        part.update(dict.fromkeys(joined, joined))
        if len(joined) > MAX_QUBITS or work > max_work:
            raise TooWideError
    return order


class FactoredState:
    """A circuit's output state, stored as a tensor product of independent factors."""

    def __init__(
        self,
        circuit: DeferredCircuit,
        inputs: Inputs,
        *,
        split: bool = False,
        max_work: float | None = None,
    ):
        """Simulate a circuit on `inputs`, or raise `TooWideError` if that costs too much.

        With `split`, a qubit that becomes unentangled gets its own factor again, which suits basis
        states. `max_work` overrides `MAX_WORK`.
        """
        self._factors = {qubit: _Factor([qubit], IDENTITY[0]) for qubit in circuit.qubits}
        for qubits, amplitudes in inputs.items():
            self._factors.update(dict.fromkeys(qubits, _Factor(list(qubits[::-1]), amplitudes)))
        work = 0
        for gate in circuit.gates if split else _schedule(circuit, inputs, max_work or MAX_WORK):
            self.apply(gate)
            if split and len(gate.qubits) == 2:
                work += len(self._factors[gate.qubits[0]].amplitudes)
                if work > MAX_WORK_WHEN_SPLITTING:
                    raise TooWideError
                for qubit in gate.qubits:
                    self._try_to_split(qubit)

    def apply(self, gate: Operation) -> None:
        """Apply one more gate, and merge the factors of its qubits."""
        qubits = gate.qubits
        factor, other = self._factors[qubits[0]], self._factors[qubits[-1]]
        if other is not factor:
            factor.amplitudes = (factor.amplitudes[:, None] * other.amplitudes).ravel()
            factor.qubits = factor.qubits + other.qubits
            self._factors.update(dict.fromkeys(other.qubits, factor))
        factor.amplitudes = gate.matrix.dot(factor.move_to_front(qubits)).ravel()

    def _try_to_split(self, qubit: int) -> None:
        """Give `qubit` a factor of its own if it is not entangled with the rest of its factor."""
        factor = self._factors[qubit]
        if len(factor.qubits) > 1:
            left, values, right = np.linalg.svd(factor.move_to_front([qubit]), full_matrices=False)
            if values[1] < UNENTANGLED:
                self._factors[qubit] = _Factor([qubit], left[:, 0].copy())
                factor.qubits, factor.amplitudes = factor.qubits[1:], right[0]

    def amplitudes(self, data: Sequence[int], flags: Sequence[int]) -> tuple[Vector, float]:
        """Return the amplitudes of `data` with all other qubits 0, and the norm of the leakage.

        `data` lists qubits from the least significant. Leakage is the part of the state in which
        all `flags` are 0, so that the shot is accepted, but a work qubit has not returned to 0.
        """
        if len(data) > MAX_QUBITS:
            raise TooWideError
        clean, leakage, norm = _Factor([], np.ones(1, dtype=np.complex128)), 0.0, np.linalg.norm
        for factor in dict.fromkeys(self._factors.values()):
            read = [qubit for qubit in factor.qubits if qubit in data]
            zeros = [qubit for qubit in factor.qubits if qubit in flags]
            rows = factor.move_to_front(zeros + read)[: 2 ** len(read)]
            leakage = math.hypot(leakage * norm(rows), norm(clean.amplitudes) * norm(rows[:, 1:]))
            clean = _Factor(clean.qubits + read, np.outer(clean.amplitudes, rows[:, 0]).ravel())
        return clean.move_to_front(data[::-1])[:, 0], leakage

    def likeliest_ones(self) -> set[int]:
        """Return the qubits that are 1 in the most probable outcome."""
        return {
            qubit
            for factor in self._factors.values()
            for bit, qubit in enumerate(reversed(factor.qubits))
            if np.abs(factor.amplitudes).argmax() >> bit & 1
        }


def output_state(circuit: Circuit) -> Vector:
    """Return the state that a unitary circuit prepares from 0, with qubit 0 least significant."""
    fused = fuse(from_unitary(circuit))
    return FactoredState(fused, {}).amplitudes(fused.data, ())[0].copy()
