"""The two sources of a circuit's gates: the job's own whole circuit, or a block after a loader."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from qconv.circuits.construction import Construction
from qconv.circuits.fourier_model import as_loaded, from_loaded
from qconv.circuits.program import assemble
from qconv.circuits.synthesis import FixedSynthesiser
from qconv.classical.arrays import Matrix, Vector, infidelity, split_norm
from qconv.classical.register import rolled
from qconv.compiler.body import Body, compile_body, native_body
from qconv.compiler.fit.curves.state_curve import reached, state_curve
from qconv.compiler.fit.exact.states import prepare_alike
from qconv.compiler.ir.gates import Gate, Local, barrier, entangler_of, lower
from qconv.compiler.passes.pass_lists import PassList
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.places import confined
from qconv.compiler.select.candidates import Compiled
from qconv.compiler.select.sizing import CompileOptions
from qconv.compiler.verify import Output
from qconv.compiler.verify.addition import Addition
from qconv.devices.device import Device
from qconv.experiments.base import CircuitSpec
from qconv.limits import MAX_VECTOR_N


class Unmeasured(NamedTuple):
    """A circuit before its measurements, with what the verifier should find it to do."""

    body: Body
    output: Output | None
    """Its amplitudes when the flags read 0, on random inputs if it takes supplied ones."""
    addition: Addition | None = None
    """What a bare block should do to every input."""
    loaded: Vector | None = None
    """The signal that a lossy loader really prepares."""


class Block(Protocol):
    """What the circuits of a batch share. It is compiled once."""

    @property
    def construction(self) -> Construction:
        """The encoding, the adder and any approximations."""

    @property
    def options(self) -> CompileOptions:
        """What the config asks of the compiler."""

    @property
    def two_qubit_gates(self) -> int:
        """About how many one circuit has."""

    def unmeasured(self, spec: CircuitSpec) -> Unmeasured:
        """Return the circuit for `spec`, before its basis and its measurements."""

    def with_passes(self, passes: PassList) -> "Block":
        """Return the same block under other pytket passes, to find the one at fault."""


@dataclass(frozen=True)
class WholeCircuit:
    """The circuit that the chooser compiled, which prepares the job's own signal."""

    compiled: Compiled
    options: CompileOptions

    @property
    def construction(self) -> Construction:
        return self.compiled.construction

    @property
    def two_qubit_gates(self) -> int:
        return self.compiled.main.two_qubit_gates

    def unmeasured(self, spec: CircuitSpec) -> Unmeasured:
        compiled, construction, options = self.compiled, self.construction, self.options
        body, rounds = compiled.body, compiled.program.rounds
        if spec.tag.role == "length":
            program, rounds = construction.program(0), 0
            body = compile_body(program, compiled.device, options.level, options.dynamic)
        problem, supplied, output, addition = construction.inputs.problem, body.inputs, None, None
        if problem.n <= MAX_VECTOR_N:
            draws = np.random.default_rng(0).normal(size=(len(supplied), 2, 2**problem.n))
            trial = {k: split_norm([1, 1j] @ d)[0] for k, d in zip(supplied, draws, strict=True)}
            signal, kernel = (
                trial.get("signal", problem.signal),
                trial.get("kernel", problem.kernel),
            )
            if signal is not None and kernel is not None:
                inputs = {tuple(supplied[name]): trial[name] for name in trial}
                output = Output(construction.amplitudes(signal, kernel, rounds), inputs)
        if len(supplied) == 2:
            shape = problem.register.bits, problem.shift, problem.operator == "hermitian"
            addition = Addition(supplied["signal"], supplied["kernel"], *shape)
        return Unmeasured(body, output, addition)

    def with_passes(self, passes: PassList) -> "WholeCircuit":
        compiled, options = self.compiled, replace(self.options, level=passes)
        body = compile_body(compiled.program, compiled.device, passes, options.dynamic)
        return WholeCircuit(replace(compiled, body=body), options)


@dataclass(frozen=True)
class SharedBlock:
    """A kernel's block, which any signal of its register can be fed to."""

    construction: Construction
    """The circuit that the block is taken from. Its own signal is not used."""
    options: CompileOptions
    device: Device
    loading_loss: float = 0.0
    """The state fidelity that each loader may give up."""
    loader_gates: int = 0
    """If it is not 0, each loader is a quick lossy fit with at most so many two-qubit gates."""
    template: Body | None = None
    """A compiled circuit whose qubits and route the others share, so that they share its noise."""

    @property
    def two_qubit_gates(self) -> int:
        return (self.template or self._alone).circuit.two_qubit_gates

    def placed_for(self, signal: Vector) -> "SharedBlock":
        """Return the block with its place on the chip fixed, as routed after this signal."""
        body = self._body(signal, self.loader(signal)[0])
        small = self.device.coupling and confined(self.device, body.circuit)
        placed = replace(self, device=small or self.device, template=body)
        placed.__dict__["_alone"] = self._alone
        return placed

    def amplitudes(self, signal: Vector) -> Vector:
        """Return the register's amplitudes when the flags read 0, if `signal` is loaded exactly."""
        kernel = self.construction.inputs.problem.kernel
        assert kernel is not None
        return self.construction.amplitudes(self._rolled(signal), kernel)

    def amplitudes_of(self, signals: Matrix) -> Matrix:
        """Return `amplitudes` for each vector along the last axis."""
        return np.apply_along_axis(self.amplitudes, -1, signals)

    def lossy_loaders(
        self, signal: Vector, counts: Sequence[int]
    ) -> Iterator[tuple[list[Gate], Vector]]:
        """Yield what `loader` returns, for each of these rising limits on two-qubit gates."""
        from qconv.compiler.fit.lossy.quick import quick_fits  # numba is slow to import.

        block = self.construction.block
        state = as_loaded(self._rolled(signal), block)
        spectrum_of = block.register if block.fourier_input else None
        for circuit in quick_fits(state, counts, entangler_of(self.device), spectrum_of):
            loaded = reached(gates := circuit.gates(), block.n)
            phase = np.exp(-1j * np.angle(np.vdot(state, loaded)))
            gates.append(Local(0, phase * np.eye(2)))
            yield gates, self._rolled(from_loaded(phase * loaded, block), -1)

    def loader(self, signal: Vector) -> tuple[list[Gate], Vector]:
        """Return the gates that load `signal` for the block, and the signal that they reach."""
        if self.options.level != "best":
            return [], signal
        if self.loader_gates:
            return next(self.lossy_loaders(signal, [self.loader_gates]))
        block, entangler = self.construction.block, entangler_of(self.device)
        state = as_loaded(self._rolled(signal), block)
        spectrum_of = block.register if block.fourier_input else None
        for point in state_curve(state, entangler, spectrum_of)[:-1] if self.loading_loss else ():
            if infidelity(point.reached, state) <= self.loading_loss:
                loaded = self._rolled(from_loaded(point.reached, block), -1)
                return lower(point.circuit(entangler), entangler)[0], loaded
        return prepare_alike(state, entangler), signal

    def unmeasured(self, spec: CircuitSpec) -> Unmeasured:
        assert spec.signal is not None
        gates, loaded = self.loader(spec.signal)
        output = Output(self.amplitudes(loaded))
        lossy = loaded if self.loading_loss or self.loader_gates else None
        return Unmeasured(self._body(spec.signal, gates), output, loaded=lossy)

    def with_passes(self, passes: PassList) -> "SharedBlock":
        return replace(self, options=replace(self.options, level=passes))

    def _rolled(self, signal: Vector, sign: int = 1) -> Vector:
        inputs = self.construction.inputs
        shift = tuple(sign * amount for amount in inputs.signal_roll)
        return rolled(signal, shift, inputs.problem.register) if shift else signal

    @cached_property
    def _alone(self) -> Body:
        """The block with no loader, optimised as if any two qubits could meet."""
        rates = replace(self.device.calibration, two_qubit=0.0)
        block = self.construction.block
        program = assemble(block, np.eye(1, 2**block.n, dtype=np.complex128)[0], FixedSynthesiser())
        device = replace(self.device, calibration=rates)
        return compile_body(program, device, "best", self.options.dynamic)

    def _body(self, signal: Vector, loader: list[Gate]) -> Body:
        device, options, construction = self.device, self.options, self.construction
        if options.level != "best":
            # pytket's passes compile each circuit whole.
            program = assemble(construction.block, self._rolled(signal), construction.synthesiser)
            return compile_body(program, device, options.level, options.dynamic)
        alone, like = self._alone, self.template.routed if self.template else None
        # Gates that were merged across this barrier would load a part of the answer.
        loader = optimise([*loader, *barrier(range(construction.block.n))], entangler_of(device))
        gates = [*loader, *alone.routed.gates]
        width = len(alone.circuit.qubits)
        body = native_body(gates, width, alone.data, alone.flags, device, like, thorough=not like)
        return replace(body, fourier_axes=alone.fourier_axes)
