"""The small circuits of a `readout: values` job: one block compiled once, after many loaders."""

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
from qconv.compiler.packing import confined
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.readout import PLAIN, with_measurements
from qconv.compiler.select.sizing import Choices
from qconv.devices.device import Device
from qconv.devices.native import Instruction, NativeCircuit


@dataclass(frozen=True)
class SharedBlock:
    """A kernel's block, which any signal of its register can be fed to."""

    construction: Construction
    """The circuit that the block is taken from. Its own signal is not used."""
    choices: Choices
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
