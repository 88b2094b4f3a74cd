"""Qiskit's SABRE router. It is a module of its own because Qiskit is slow to import."""

from collections import defaultdict, deque
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout, SabreSwap

from qconv.compiler.route.placement import Route, RouteStep
from qconv.devices.device import Device, Edge

SEARCH_WORK = 10_000
"""The limit on the number of seeds times the number of runs. It and the counts of seeds and trials
below are judgements, which keep a search to about a second."""


class Sabre:
    """Routes one gate on each of `pairs` over the working qubits, which Qiskit numbers from 0."""

    def __init__(self, pairs: Sequence[Edge], device: Device):
        self._pairs, self._qubits = pairs, device.working_qubits
        node = self._qubits.index
        self.chip = CouplingMap([(node(a), node(b)) for a, b in device.working])
        self.chip.make_symmetric()

    def from_any_layout(self, width: int) -> list[Route]:
        """Return a route for each of many seeds. SABRE chooses each one's initial layout."""
        dag, count, found = self._skeleton(range(width), width), len(self._pairs), []
        trials = 4 if count < SEARCH_WORK else 1
        for seed in range(max(1, min(2 * count, 96, SEARCH_WORK // (count + 1)))):
            sabre = SabreLayout(self.chip, seed=seed, swap_trials=trials, layout_trials=trials)
            routed, layout = sabre.run(dag), sabre.property_set["layout"]
            found.append(self._to_route(routed, [self._qubits[layout[q]] for q in dag.qubits]))
        return found

    def from_layout(self, start: Sequence[int]) -> Route:
        """Return a route that starts with logical qubit j on the physical qubit `start[j]`."""
        dag = self._skeleton([self._qubits.index(qubit) for qubit in start], len(self._qubits))
        return self._to_route(SabreSwap(self.chip, "decay", seed=0, trials=32).run(dag), start)

    def _skeleton(self, wires: Sequence[int], width: int) -> DAGCircuit:
        """Return a circuit with one CZ for each run, which is all that SABRE needs to see."""
        circuit = QuantumCircuit(width)
        for a, b in self._pairs:
            circuit.cz(wires[a], wires[b])
        return circuit_to_dag(circuit)

    def _to_route(self, routed: DAGCircuit, start: Sequence[int]) -> Route:
        """Convert SABRE's output to a route. Its gates match the runs in order on each qubit."""
        waiting = defaultdict[int, deque[int]](deque)
        for index, pair in enumerate(self._pairs):
            for qubit in pair:
                waiting[qubit].append(index)
        physical = dict(zip(routed.qubits, self._qubits, strict=True))
        logical_at, steps = {qubit: logical for logical, qubit in enumerate(start)}, []
        for gate in routed.op_nodes():
            a, b = (physical[qubit] for qubit in gate.qargs)
            if gate.name == "swap":
                logical_at[a], logical_at[b] = logical_at.get(b, -1), logical_at.get(a, -1)
                steps.append(RouteStep((a, b), None))
            else:
                waiting[logical_at[b]].popleft()
                steps.append(RouteStep((a, b), waiting[logical_at[a]].popleft()))
        return Route(list(start), steps)
