"""Qiskit's SABRE router. It is a module of its own because Qiskit is slow to import."""

from collections import defaultdict, deque
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout, SabreSwap

from qconv.compiler.route.placement import Itinerary, Move
from qconv.devices.device import Device, Edge

SEARCH_WORK = 10_000
"""The most routings to try, times the runs in each. This and the counts of seeds and trials below
are judgements, which hold a search to about a second."""


class Sabre:
    """Routes runs on these `pairs` over the working qubits, which Qiskit numbers without gaps."""

    def __init__(self, pairs: Sequence[Edge], device: Device):
        self._pairs, self._qubits = pairs, device.working_qubits
        node = self._qubits.index
        self.chip = CouplingMap([(node(a), node(b)) for a, b in device.working])
        self.chip.make_symmetric()

    def anywhere(self, width: int) -> list[Itinerary]:
        """A route for each of many seeds, each from a starting layout of its own."""
        dag, count, found = self._skeleton(range(width), width), len(self._pairs), []
        trials = 4 if count < SEARCH_WORK else 1
        for seed in range(max(1, min(2 * count, 96, SEARCH_WORK // (count + 1)))):
            sabre = SabreLayout(self.chip, seed=seed, swap_trials=trials, layout_trials=trials)
            routed, layout = sabre.run(dag), sabre.property_set["layout"]
            found.append(self._itinerary(routed, [self._qubits[layout[q]] for q in dag.qubits]))
        return found

    def onward(self, start: Sequence[int]) -> Itinerary:
        """A route from the physical qubits `start`."""
        dag = self._skeleton([self._qubits.index(qubit) for qubit in start], len(self._qubits))
        return self._itinerary(SabreSwap(self.chip, "decay", seed=0, trials=32).run(dag), start)

    def _skeleton(self, wires: Sequence[int], width: int) -> DAGCircuit:
        """A circuit with one gate for each run, which is all that SABRE needs to see."""
        circuit = QuantumCircuit(width)
        for a, b in self._pairs:
            circuit.cz(wires[a], wires[b])
        return circuit_to_dag(circuit)

    def _itinerary(self, routed: DAGCircuit, start: Sequence[int]) -> Itinerary:
        """SABRE's circuit as a route. Its gates match the runs, in the same order on each qubit."""
        waiting = defaultdict[int, deque[int]](deque)
        for index, pair in enumerate(self._pairs):
            for qubit in pair:
                waiting[qubit].append(index)
        physical = dict(zip(routed.qubits, self._qubits, strict=True))
        holds, steps = {qubit: logical for logical, qubit in enumerate(start)}, []
        for gate in routed.op_nodes():
            a, b = (physical[qubit] for qubit in gate.qargs)
            if gate.name == "swap":
                holds[a], holds[b] = holds.get(b, -1), holds.get(a, -1)
                steps.append(Move((a, b), None))
            else:
                waiting[holds[b]].popleft()
                steps.append(Move((a, b), waiting[holds[a]].popleft()))
        return Itinerary(list(start), steps)
