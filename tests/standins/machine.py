"""The stand-ins' quantum computer: exact and noiseless, and made of Qiskit and numpy alone."""

import zlib

import numpy as np
from qiskit.quantum_info import Statevector


def execute(circuit, shots):
    """A Qiskit circuit's shots, as a table of shots by bits for each register.

    Qubits that never meet are simulated apart, so a packed circuit costs the sum of its parts.
    """
    gates, read = _unfolded(circuit)
    groups = {wire: {wire} for wire in read.values()}
    for _, wires in gates:
        joined = set().union(*(groups.get(wire, {wire}) for wire in wires))
        groups |= dict.fromkeys(joined, joined)
    states = {min(group): Statevector.from_int(0, (2,) * len(group)) for group in groups.values()}
    for matrix, wires in gates:
        group = sorted(groups[wires[0]])
        states[group[0]] = states[group[0]].evolve(matrix, [group.index(w) for w in wires])
    chances = {first: state.probabilities() for first, state in sorted(states.items())}
    rng = np.random.default_rng([shots, *(zlib.crc32(p.round(6)) for p in chances.values())])
    drawn = {first: rng.choice(len(p), shots, p=p / p.sum()) for first, p in chances.items()}

    def column(wire):
        group = sorted(groups[wire])
        return drawn[group[0]] >> group.index(wire) & 1

    return {
        register.name: np.array([column(read[bit]) for bit in register], bool).T
        for register in circuit.cregs
    }


def _unfolded(circuit):
    """Each gate's matrix and wires, and the wire that each bit reads.

    A reset begins a new wire, and a measurement is put off to the end, so a gate that waits for
    one is controlled by its wire.
    """
    wire_of = {qubit: (index, 0) for index, qubit in enumerate(circuit.qubits)}
    gates, read = [], {}
    for step in circuit.data:
        wires = [wire_of[qubit] for qubit in step.qubits]
        if step.name in ("delay", "barrier"):
            continue
        if step.name == "reset":
            wire_of[step.qubits[0]] = wires[0][0], wires[0][1] + 1
            continue
        assert not set(wires) & set(read.values()), "a qubit is used after its measurement"
        if step.name.startswith("measure"):
            read[step.clbits[0]] = wires[0]
        elif step.name == "if_else":
            (bit, value), (body,) = step.operation.condition, step.operation.blocks
            assert value == 1
            for inner in body.data:
                matrix = inner.operation.to_matrix()
                controlled = np.kron(np.eye(len(matrix)), np.diag([1, 0]))
                targets = [wires[body.find_bit(qubit).index] for qubit in inner.qubits]
                gates.append((controlled + np.kron(matrix, np.diag([0, 1])), [read[bit], *targets]))
        else:
            gates.append((step.operation.to_matrix(), wires))
    return gates, read
