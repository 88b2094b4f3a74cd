"""The places on a chip where circuits of one shape can run side by side."""

from collections.abc import Mapping
from dataclasses import replace

from qconv.compiler.route.placement import find_placements
from qconv.devices.device import Device
from qconv.devices.faults import expected_errors
from qconv.devices.native import NativeCircuit

WORST_PLACE = 2.0
"""A place is used up to this many times the best one's errors. A judgement."""

Place = Mapping[int, int]
"""The physical qubit that each of a circuit's own qubits moves to."""


def _couplers(native: NativeCircuit) -> set[tuple[int, int]]:
    return {(min(s.qubits), max(s.qubits)) for s in native.instructions if len(s.qubits) == 2}


def confined(device: Device, native: NativeCircuit) -> Device | None:
    """Return the chip with only the couplers that `native` uses, if those join its qubits."""
    rates, used = device.calibration, _couplers(native)
    couplers = {edge: rates.pair(*edge) if edge in used else 1.0 for edge in device.coupling or ()}
    small = replace(device, calibration=replace(rates, two_qubit=couplers), fractional=None)
    return small if used and list(small.working_qubits) == native.qubits else None


def places_for(native: NativeCircuit, device: Device) -> list[Place]:
    """Return good places on the chip for circuits of this shape, best first, never adjacent."""
    matches = find_placements(device, native.qubits, sorted(_couplers(native)))
    options = [dict(zip(native.qubits, match, strict=True)) for match in matches]
    errors = [expected_errors(moved_to(native, place), device) for place in options]
    taken, found, most = set[int](), list[Place](), WORST_PLACE * min(errors)
    for error, place in sorted(zip(errors, options, strict=True), key=lambda pair: pair[0]):
        if error <= most and taken.isdisjoint(place.values()):
            found.append(place)
            own = set(place.values())
            taken.update(*(edge for edge in device.coupling or () if not own.isdisjoint(edge)))
    return found


def moved_to(native: NativeCircuit, place: Place) -> NativeCircuit:
    """Return the same circuit on other qubits."""
    steps = [s._replace(qubits=tuple([place[qubit] for qubit in s.qubits])) for s in native.listing]
    return NativeCircuit(steps, place.values(), native.qubit_register)
