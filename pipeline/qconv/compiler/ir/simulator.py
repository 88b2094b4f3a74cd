"""A state-vector simulator for checking circuits, which keeps unentangled parts apart.

It takes gates alone, with every measurement put off to the end. Two preparations cost their
own small vectors until the adder joins them, and an adder on basis states never needs more than a
few qubits at once, however wide it is.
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
from qconv.compiler.ir.runs import SWAP, Run, local_gates, products, runs
from qconv.devices.native import NativeCircuit, Slot, controlled

Operation = Local | ZZ | Pair
MAX_QUBITS = 24
"""The widest entangled part that is simulated. It takes 256 MB, and a gate needs three copies."""
MAX_WORK = 2**29
"""The most amplitude updates in one simulation. A judgement: they take some seconds."""
MAX_WORK_WHEN_SPLITTING = 2**22
"""The same for basis states. It is far less, as many are tried and each gate costs two SVDs."""
UNENTANGLED = 1e-12
"""Entanglement under this amplitude counts as none. A judgement: a thousandth of the tolerance."""

Inputs = Mapping[tuple[int, ...], Vector]
"""The state of each register that does not start in 0, by its qubits from the least significant."""


class Measured(NamedTuple):
    """Gates on `qubits`, after which `data` is read, least significant first, if `flags` read 0."""

    gates: Sequence[Operation]
    qubits: Sequence[int]
    data: list[int]
    flags: list[int]


def of_unitary(circuit: Circuit, read: int | None = None) -> Measured:
    """A unitary circuit on the default register. Its first `read` qubits, or all, are the data."""
    gates, wires = lower(circuit, Entangler.ZZ)
    return Measured(gates, range(len(wires)), wires[:read], [])


def of_native(native: NativeCircuit) -> Measured:
    """A circuit with the registers `data` and `flag`."""
    gates, qubits, holds = deferred(native)
    read = ([holds[s] for s in sorted(holds) if s[0] == name] for name in ("data", "flag"))
    return Measured(gates, qubits, *read)


def deferred(native: NativeCircuit) -> tuple[list[Operation], list[int], dict[Slot, int]]:
    """A circuit as a unitary: its gates, its wires, and the wire that holds each measured bit.

    A conditional gate becomes a controlled one, and a reset starts a new wire.
    """
    wire, fresh = {qubit: qubit for qubit in native.qubits}, itertools.count(max(native.qubits) + 1)
    gates, holds, just_read = list[Operation](), dict[Slot, int](), dict[int, Slot]()
    for step in native.instructions:
        if step.kind is OpType.Reset:
            wire[step.qubits[0]] = next(fresh)
            continue
        on = [wire[qubit] for qubit in step.qubits]
        # A measured qubit that is used again, as a router may, first leaves a copy behind.
        for used in just_read.keys() & on:
            holds[just_read.pop(used)] = copy = next(fresh)
            gates.append(Pair((used, copy), controlled(PAULI_X)))
        if step.writes:
            holds[step.writes], just_read[on[0]] = on[0], step.writes
        elif step.condition and on:
            (target,) = on
            gates.append(Pair((holds[step.condition], target), controlled(step.matrix)))
        elif len(on) == 2:
            gates.append(Pair((on[0], on[1]), step.matrix))
        elif on:
            gates.append(Local(on[0], step.matrix))
    return gates, [*native.qubits, *range(max(native.qubits) + 1, next(fresh))], holds


def fuse(circuit: Measured, keep_diagonal: bool = False) -> Measured:
    """The same circuit with each run on a pair of qubits as one gate, and without swaps.

    A swap only renames two wires, even where routing has merged it with a gate, so it does not
    join parts that are not entangled. With `keep_diagonal` the one-qubit gates that lead up to a
    run stay apart, so that a ZZ rotation stays diagonal.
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
        if is_merged and len(products(SWAP @ matrix)) < len(products(matrix)):
            matrix = SWAP @ matrix
            wires[run.pair[1]], wires[run.pair[0]] = on
        gates += (is_merged and local_gates(matrix, on)) or [Pair(on, matrix)]
    gates += [Local(wires[qubit], matrix) for qubit, matrix in last]
    data, flags = ([wires[qubit] for qubit in read] for read in (circuit.data, circuit.flags))
    return Measured(gates, circuit.qubits, data, flags)


class TooWideError(Exception):
    """The simulation would take too much memory or time."""


@dataclass(eq=False)
class _Factor:
    """The state of some qubits that are entangled with no others, the first most significant."""

    qubits: list[int]
    amplitudes: Vector

    def bring_forward(self, front: Sequence[int]) -> Matrix:
        """Reorder so that `front` leads, and return one row for each of its values."""
        if self.qubits[: len(front)] != list(front):
            order = [*front, *[qubit for qubit in self.qubits if qubit not in front]]
            tensor = self.amplitudes.reshape((2,) * len(order))
            self.amplitudes = tensor.transpose([self.qubits.index(q) for q in order]).ravel()
            self.qubits = order
        return self.amplitudes.reshape(2 ** len(front), -1)


def _schedule(circuit: Measured, inputs: Inputs, max_work: float) -> list[Operation]:
    """The gates in an order that joins parts as late as possible, the smallest first.

    Raises `TooWideError` before any work is done.
    """
    if len(circuit.gates) << len(circuit.qubits) < 2**20:
        # All of it takes a few milliseconds in any order.
        return list(circuit.gates)
    part = {qubit: frozenset([qubit]) for qubit in circuit.qubits}
    for register in inputs:
        part.update(dict.fromkeys(register, frozenset(register)))
    waiting, order, work = circuit.gates, [], 0
    while waiting:
        held_up, later, joins = set[int](), [], []
        for gate in waiting:
            first, last = part[gate.qubits[0]], part[gate.qubits[-1]]
            if (is_next := held_up.isdisjoint(gate.qubits)) and first is last:
                order.append(gate)
                work += 2 ** len(first)
            else:
                joins += [first | last] if is_next else []
                held_up.update(gate.qubits)
                later.append(gate)
        waiting, joined = later, min(joins, key=len, default=frozenset())
        part.update(dict.fromkeys(joined, joined))
        if len(joined) > MAX_QUBITS or work > max_work:
            raise TooWideError
    return order


class FactoredState:
    """The output of a circuit, for registers that start in given states and the rest in 0."""

    def __init__(
        self,
        circuit: Measured,
        inputs: Inputs,
        *,
        split: bool = False,
        max_work: float | None = None,
    ):
        """Run a fused circuit, or raise `TooWideError` if that would take too much.

        With `split`, a qubit that becomes unentangled is set apart again, which suits basis states.
        `max_work` replaces `MAX_WORK`.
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
        """Apply one more gate, which joins the factors of its qubits."""
        factor, other = self._factors[gate.qubits[0]], self._factors[gate.qubits[-1]]
        if other is not factor:
            factor.amplitudes = (factor.amplitudes[:, None] * other.amplitudes).ravel()
            factor.qubits = factor.qubits + other.qubits
            self._factors.update(dict.fromkeys(other.qubits, factor))
        factor.amplitudes = (gate.matrix @ factor.bring_forward(gate.qubits)).ravel()

    def _try_to_split(self, qubit: int) -> None:
        """Give `qubit` a factor of its own if it is not entangled with the rest of its factor."""
        factor = self._factors[qubit]
        if len(factor.qubits) > 1:
            left, values, right = np.linalg.svd(factor.bring_forward([qubit]), full_matrices=False)
            if values[1] < UNENTANGLED:
                self._factors[qubit] = _Factor([qubit], left[:, 0].copy())
                factor.qubits, factor.amplitudes = factor.qubits[1:], right[0]

    def amplitudes(self, data: Sequence[int], flags: Sequence[int]) -> tuple[Vector, float]:
        """The amplitudes of `data` with all other qubits 0, and the norm of the stray amplitudes.

        `data` lists qubits from the least significant. An amplitude is stray if all `flags` are 0,
        so that the shot is accepted, but some other qubit has not returned to 0.
        """
        if len(data) > MAX_QUBITS:
            raise TooWideError
        clean, stray, norm = _Factor([], np.ones(1, dtype=np.complex128)), 0.0, np.linalg.norm
        for factor in dict.fromkeys(self._factors.values()):
            read = [qubit for qubit in factor.qubits if qubit in data]
            zeros = [qubit for qubit in factor.qubits if qubit in flags]
            rows = factor.bring_forward(zeros + read)[: 2 ** len(read)]
            stray = math.hypot(stray * norm(rows), norm(clean.amplitudes) * norm(rows[:, 1:]))
            clean = _Factor(clean.qubits + read, np.outer(clean.amplitudes, rows[:, 0]).ravel())
        return clean.bring_forward(data[::-1])[:, 0], stray

    def likeliest(self) -> set[int]:
        """The qubits that are 1 in the likeliest outcome."""
        return {
            qubit
            for factor in self._factors.values()
            for bit, qubit in enumerate(reversed(factor.qubits))
            if np.abs(factor.amplitudes).argmax() >> bit & 1
        }


def output_state(circuit: Circuit) -> Vector:
    """The state that a unitary circuit prepares from all 0, with qubit 0 least significant."""
    fused = fuse(of_unitary(circuit))
    return FactoredState(fused, {}).amplitudes(fused.data, ())[0].copy()
