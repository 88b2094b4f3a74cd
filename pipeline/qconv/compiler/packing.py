"""Several small circuits as one: in turn on the same qubits, or side by side on a chip."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import rustworkx
from pytket.circuit import OpType

from qconv.counts import registers
from qconv.devices.device import Device
from qconv.devices.faults import error_budget
from qconv.devices.native import Instruction, NativeCircuit, Slot

MOST_PLACES = 2000
"""Ways to lay a circuit on the chip that are weighed. A line of 8 has about this many on Heron."""
WORST_PLACE = 2.0
"""A place is used up to this many times the best one's errors. A judgement: see docs/values.md."""

Place = Mapping[int, int]
"""The qubit that each of a circuit's own qubits moves to."""


def _couplers(native: NativeCircuit) -> set[tuple[int, int]]:
    return {(min(s.qubits), max(s.qubits)) for s in native.instructions if len(s.qubits) == 2}


def confined(device: Device, native: NativeCircuit) -> Device | None:
    """The chip with only the couplers that `native` uses. None if they do not join its qubits."""
    rates, used = device.calibration, _couplers(native)
    couplers = {edge: rates.pair(*edge) if edge in used else 1.0 for edge in device.coupling or ()}
    small = replace(device, calibration=replace(rates, two_qubit=couplers), fractional=None)
    return small if used and list(small.working_qubits) == native.qubits else None


def places_for(native: NativeCircuit, device: Device) -> list[Place]:
    """Good places on the chip for circuits of this shape, best first, and never neighbours."""
    shape, chip = rustworkx.PyGraph(), rustworkx.PyGraph()
    node = {qubit: shape.add_node(qubit) for qubit in native.qubits}
    shape.add_edges_from_no_data([(node[a], node[b]) for a, b in sorted(_couplers(native))])
    chip.extend_from_edge_list(device.working)
    matches = rustworkx.vf2_mapping(chip, shape, subgraph=True, induced=False, id_order=False)
    options: list[Place] = [{qubit: qubit for qubit in native.qubits}]
    options += [
        {shape[own]: qubit for qubit, own in match.items()}
        for match, _ in zip(matches, range(MOST_PLACES), strict=False)
    ]
    errors = [sum(error_budget(moved_to(native, place), device).values()) for place in options]
    taken, found = set[int](), []
    for error, place in sorted(zip(errors, options, strict=True), key=lambda pair: pair[0]):
        if error <= WORST_PLACE * min(errors) and taken.isdisjoint(place.values()):
            found.append(place)
            taken.update(near for qubit in place.values() for near in chip.neighbors(qubit))
    return found


def moved_to(native: NativeCircuit, place: Place) -> NativeCircuit:
    """The same circuit on other qubits."""
    steps = [
        Instruction(kind, tuple([place[qubit] for qubit in qubits]), *rest)
        for kind, qubits, *rest in native.listing
    ]
    return NativeCircuit(steps, place.values(), native.qubit_register)


def packed(parts: Sequence[NativeCircuit]) -> NativeCircuit:
    """One circuit that runs all the parts, each into registers of its own.

    A qubit that an earlier part has used is reset first.
    """
    steps, used = list[Instruction](), set[int]()
    for index, part in enumerate(parts):
        names = dict(zip(registers(), registers(index), strict=True))
        bits: dict[Slot | None, Slot] = {bit: (names[bit[0]], bit[1]) for bit in part.measured}
        steps += [Instruction(OpType.Reset, (qubit,)) for qubit in part.qubits if qubit in used]
        steps += [
            step._replace(writes=bits.get(step.writes), condition=bits.get(step.condition))
            if step.writes or step.condition
            else step
            for step in part.listing
        ]
        used.update(part.qubits)
    return NativeCircuit(steps, used, parts[0].qubit_register)
