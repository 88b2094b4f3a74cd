"""The small circuits of a `readout: values` job: one block after many loaders, then packed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pytket.circuit import OpType

from qconv.circuits.construction import Construction
from qconv.circuits.fourier_model import as_loaded, from_loaded
from qconv.circuits.program import assemble
from qconv.circuits.synthesis import Ready
from qconv.classical.arrays import Vector, infidelity
from qconv.classical.register import rolled
from qconv.compiler.body import Body, compile_body, native_body
from qconv.compiler.fit.curves.state_curve import state_curve
from qconv.compiler.fit.exact.states import prepare_alike
from qconv.compiler.ir.gates import Gate, entangler_of, inverse, lower
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.readout import PLAIN, with_measurements
from qconv.compiler.route.placement import places_on
from qconv.compiler.select.sizing import CompileOptions
from qconv.counts import registers
from qconv.devices.device import Device
from qconv.devices.faults import expected_errors
from qconv.devices.native import Instruction, NativeCircuit, Slot

WORST_PLACE = 2.0
"""A place is used up to this many times the best one's errors. A judgement."""

Place = Mapping[int, int]
"""The qubit that each of a circuit's own qubits moves to."""


@dataclass(frozen=True)
class SharedBlock:
    """A kernel's block, which any signal of its register can be fed to."""

    construction: Construction
    """The circuit that the block is taken from. Its own signal is not used."""
    choices: CompileOptions
    device: Device
    loading_loss: float = 0.0
    """The state fidelity that each loader may give up."""
    like: Body | None = None
    """A compiled part whose qubits and route the others share, so that they share its noise."""

    def settled_by(self, signal: Vector) -> "SharedBlock":
        """The block with its place on the chip fixed, by routing it after this signal's loader."""
        body = self._body(signal, self.loader(signal)[0])
        small = self.device.coupling and confined(self.device, body.circuit)
        settled = replace(self, device=small or self.device, like=body)
        settled.__dict__["_alone"] = self._alone
        return settled

    def amplitudes(self, signal: Vector) -> Vector:
        """The register's amplitudes when the flags read 0, if `signal` is loaded exactly."""
        kernel = self.construction.inputs.problem.kernel
        assert kernel is not None
        return self.construction.amplitudes(self._rolled(signal), kernel)

    def loader(self, signal: Vector) -> tuple[list[Gate], Vector]:
        """The gates that load `signal` for the block, and the signal that they really load."""
        if self.choices.level != "best":
            return [], signal
        block, entangler = self.construction.block, entangler_of(self.device)
        state = as_loaded(self._rolled(signal), block)
        spectrum_of = block.register if block.fourier_input else None
        for point in state_curve(state, entangler, spectrum_of)[:-1] if self.loading_loss else ():
            if infidelity(point.reached, state) <= self.loading_loss:
                loaded = self._rolled(from_loaded(point.reached, block), -1)
                return lower(point.circuit(entangler), entangler)[0], loaded
        return prepare_alike(state, entangler), signal

    def compiled(self, signal: Vector) -> tuple[NativeCircuit, Body, Vector]:
        """The measured circuit for `signal`, its unitary part, and the signal that it loads."""
        gates, loaded = self.loader(signal)
        body = self._body(signal, gates)
        return with_measurements(body, PLAIN, self.device), body, loaded

    def _rolled(self, signal: Vector, sign: int = 1) -> Vector:
        inputs = self.construction.inputs
        shift = tuple(sign * amount for amount in inputs.signal_roll)
        return rolled(signal, shift, inputs.problem.register) if shift else signal

    @cached_property
    def _alone(self) -> Body:
        """The block with no loader, optimised as if any two qubits could meet."""
        rates = replace(self.device.calibration, two_qubit=0.0)
        block = self.construction.block
        program = assemble(block, np.eye(1, 2**block.n, dtype=np.complex128)[0], Ready())
        device = replace(self.device, calibration=rates)
        return compile_body(program, device, "best", self.choices.dynamic)

    def _body(self, signal: Vector, loader: list[Gate]) -> Body:
        device, choices, construction = self.device, self.choices, self.construction
        if choices.level != "best":
            # pytket's passes compile each circuit whole.
            program = assemble(construction.block, self._rolled(signal), construction.synthesiser)
            return compile_body(program, device, choices.level, choices.dynamic)
        alone, like = self._alone, self.like.routed if self.like else None
        gates = optimise([*loader, *alone.routed.gates], entangler_of(device))
        width = len(alone.circuit.qubits)
        body = native_body(gates, width, alone.data, alone.flags, device, like, thorough=not like)
        return replace(body, fourier_axes=alone.fourier_axes)


def folded(native: NativeCircuit, body: Body, device: Device) -> NativeCircuit:
    """The circuit after its own gates forwards and backwards, which triples their noise.

    Barriers keep other compilers from cancelling them.
    """
    back = rebase(inverse(body.routed.gates), body.circuit.qubits, device)
    barrier = Instruction(OpType.Barrier, tuple(native.qubits))
    steps = [*body.circuit.listing, barrier, *back.listing, barrier, *native.listing]
    return NativeCircuit(steps, native.qubits, native.qubit_register)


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
    matches = places_on(device, native.qubits, sorted(_couplers(native)))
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
    """The same circuit on other qubits."""
    steps = [s._replace(qubits=tuple([place[qubit] for qubit in s.qubits])) for s in native.listing]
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
