"""Any experiment's circuits as verified, priced native circuits. One circuit is a batch of one."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qconv.classical.arrays import Reals, Vector
from qconv.classical.register import Answer
from qconv.compiler.blocks import Block, Unmeasured
from qconv.compiler.body import Level
from qconv.compiler.passes.pass_lists import PassList, check_passes
from qconv.compiler.places import Place, moved_to
from qconv.compiler.readout import PLAIN, Basis, basis_of, with_measurements
from qconv.compiler.variants import conjugated, folded, has_conjugates
from qconv.compiler.verify import Output, verify
from qconv.devices.device import Device, check_runs_on
from qconv.devices.native import NativeCircuit
from qconv.emulators import exact
from qconv.errors import VerificationError
from qconv.experiments.base import CircuitSpec
from qconv.records.compiled import Verification
from qconv.records.tags import Tag

NARROW_QUBITS = 8
"""Up to this width a circuit's noise is worked out exactly, in at most tens of milliseconds."""
GATES_IN_A_TASK = 400
"""Two-qubit gates that one worker compiles at a time, which takes a few tenths of a second."""


class CompiledCircuit(NamedTuple):
    """One verified circuit, on the qubits that it runs on."""

    native: NativeCircuit
    verification: Verification
    price: float
    """The price of one shot."""
    amplitudes: Vector | None = None
    """The data register's amplitudes without noise when the flags read 0, if all are known."""
    probabilities: Reals | None = None
    """Each outcome's probability under the device's own noise, by flag and data, if simulated."""
    loaded: Vector | None = None
    """The signal that a lossy loader really prepares."""
    reference: Answer | None = None
    """What an emulator scores this circuit's accepted state against."""


@dataclass(frozen=True)
class Batch:
    """Circuits that share a block."""

    block: Block
    specs: Sequence[CircuitSpec]
    places: Mapping[Tag, Place] = field(default_factory=dict)
    """Where a circuit moves to on a chip. Its folded and conjugate variants go with it."""
    simulate: bool = False
    """Whether to work out the outcome probabilities of the narrow circuits."""

    def split(self) -> list["Batch"]:
        """Return the batch as tasks for workers. A circuit's variants stay with it."""
        groups = list(_by_original(self.specs).items())
        size = math.ceil(GATES_IN_A_TASK / max(self.block.two_qubit_gates, 8))
        return [
            replace(
                self,
                specs=[spec for _, specs in some for spec in specs],
                places={tag: self.places[tag] for tag, _ in some if tag in self.places},
            )
            for some in (groups[start : start + size] for start in range(0, len(groups), size))
        ]


def _by_original(specs: Sequence[CircuitSpec]) -> dict[Tag, list[CircuitSpec]]:
    """Group circuits under the tag of the one that they are variants of."""
    groups = defaultdict(list)
    for spec in specs:
        groups[replace(spec.tag, fold=1, is_conjugate=False)].append(spec)
    return groups


def compile_batch(device: Device, batch: Batch) -> dict[Tag, CompiledCircuit]:
    """Compile, verify and price each circuit. Raises VerificationError if one is wrong."""
    block, circuits = batch.block, dict[Tag, CompiledCircuit]()
    for original, specs in _by_original(batch.specs).items():
        basis, place = basis_of(specs[0], device), batch.places.get(original)
        try:
            circuits |= _variants(block, specs, basis, place, device)
        except VerificationError:
            for passes, wording in _pass_prefixes(block.options.level, device):
                _variants(block.with_passes(passes), specs[:1], basis, None, device, **wording)
            raise
    narrow = [tag for tag, own in circuits.items() if len(own.native.qubits) <= NARROW_QUBITS]
    if batch.simulate and narrow:
        found = exact.probabilities([circuits[tag].native for tag in narrow], device)
        for tag, probabilities in zip(narrow, found, strict=True):
            circuits[tag] = circuits[tag]._replace(probabilities=probabilities)
    return {tag: own._replace(native=_without_caches(own.native)) for tag, own in circuits.items()}


def _without_caches(native: NativeCircuit) -> NativeCircuit:
    """Return a copy that holds only the instructions, which saves memory over thousands."""
    return NativeCircuit(native.listing, native.qubits, native.qubit_register, native.phase)


def _variants(
    block: Block,
    specs: Sequence[CircuitSpec],
    basis: Basis,
    place: Place | None,
    device: Device,
    **wording: str,
) -> dict[Tag, CompiledCircuit]:
    """Compile one circuit, and verify each variant of it that `specs` asks for."""
    unmeasured = block.unmeasured(specs[0])
    plain, found = with_measurements(unmeasured.body, basis, device), {}
    sizes = len(plain.register("data")), len(plain.register("flag"))
    if sizes != (block.construction.inputs.problem.n, block.construction.block.flag_count):
        raise VerificationError("the compiled circuit does not measure all its data and flags")
    for tag in (spec.tag for spec in specs):
        native = folded(plain, unmeasured.body, device) if tag.fold > 1 else plain
        native = conjugated(native, device) if tag.is_conjugate else native
        native = moved_to(native, place) if place else native
        check_runs_on(native, device)
        output = _measured_output(unmeasured, basis, tag.is_conjugate and has_conjugates(device))
        addition = unmeasured.addition if basis is PLAIN else None
        outcome = verify(native, output, block.options.verified_to, addition=addition, **wording)
        is_whole = output and not output.inputs and len(output.amplitudes) == 2 ** sizes[0]
        amplitudes = output.amplitudes if output and is_whole else None
        price = device.shot_cost(native)
        found[tag] = CompiledCircuit(native, outcome, price, amplitudes, loaded=unmeasured.loaded)
    return found


def _measured_output(unmeasured: Unmeasured, basis: Basis, is_conjugate: bool) -> Output | None:
    """Return the amplitudes that the circuit should have just before its measurements."""
    if (output := unmeasured.output) is None:
        return None
    amplitudes = basis.view(output.amplitudes)
    if not is_conjugate:
        return Output(amplitudes, output.inputs)
    return Output(amplitudes.conj(), {on: state.conj() for on, state in output.inputs.items()})


def _pass_prefixes(level: Level, device: Device) -> Iterator[tuple[PassList, dict[str, Any]]]:
    """Yield each prefix of the user's passes, with the words in which `verify` blames its last.

    After a failed check, the first of these to fail too names the pass that is at fault.
    """
    listed = () if isinstance(level, str | int) else level
    for count, step in enumerate(check_passes(listed, device), 1):
        culprit = f"{step.name}, pass {count} of `optimization`,"
        yield listed[:count], {"culprit": culprit, "cure": "Remove it, or change its arguments"}
