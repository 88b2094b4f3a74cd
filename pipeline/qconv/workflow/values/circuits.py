"""The circuits of a job of values: its kernel chosen once, and every part compiled and verified."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Matrix, Reals, Vector, infidelity
from qconv.compiler.parts import Place, SharedBlock, folded, moved_to, packed
from qconv.compiler.select.chooser import Chosen, choose
from qconv.compiler.verify import verify
from qconv.devices.device import Device, check_runs_on
from qconv.devices.native import NativeCircuit
from qconv.emulators import exact
from qconv.emulators.channels import NoiseModel
from qconv.errors import InputError, VerificationError
from qconv.records.compiled import Verification
from qconv.values.outlook import Outlook, rough_chances
from qconv.values.plan import Plan
from qconv.workflow import pools
from qconv.workflow.prepare.verifying import pass_prefixes
from qconv.workflow.values.tiling import Request, loudest

AUTO_TOLERANCES = (0.001, 0.004, 0.016, 0.064)
"""What `tolerance: auto` lets one circuit lose. They cap the SNR at about 30 to 12 dB."""
FEW_GATES = 24
"""Under `auto`, a circuit this short stays exact. A judgement: there is little to save."""
NARROW_QUBITS = 8
"""Up to this width a part's noise is worked out exactly, in at most some tens of milliseconds."""
GATES_IN_A_TASK = 400
"""Two-qubit gates that one worker compiles at a time, which takes a few tenths of a second."""


@dataclass(frozen=True)
class Kernel:
    """A choice of the shared block, with what the job should reach by it."""

    chosen: Chosen
    block: SharedBlock
    amplitudes: Matrix
    """The amplitude of each accepted output without noise, by tile and sign."""
    outlook: Outlook
    loss: float
    """The squared error without noise, over the squared spread of the exact output."""


class Part(NamedTuple):
    """One small circuit, verified, on the qubits that it runs on."""

    native: NativeCircuit
    verification: Verification
    price: float
    chances: Reals | None
    """Each outcome's chance under the config's noise, by flag and data, if it is narrow enough."""


def kernel_for(request: Request, estimate: Outlook) -> Kernel:
    """The block with the fewest gates within a tolerance, or under `auto` with the best SNR."""
    tolerance = request.choices.tolerance
    if tolerance is None:
        found = [_kernel(request, estimate, 0.0)]
        if found[0].chosen.compiled.main.two_qubit_gates > FEW_GATES:
            found += [_kernel(request, estimate, loss) for loss in AUTO_TOLERANCES]
        return min(found, key=lambda kernel: kernel.outlook.rank(request.goal))
    # The carrier takes a share of each circuit, so the values can lose more than a circuit does.
    for share in (1, 1 / 4, 1 / 16, 0) if tolerance else (0,):
        kernel = _kernel(request, estimate, share * tolerance)
        if not tolerance or kernel.loss <= tolerance:
            return kernel
    raise InputError(
        "no inversion polynomial keeps the loss within it. Raise it, or lower deconvolve.epsilon",
        "tolerance",
    )


def _kernel(request: Request, estimate: Outlook, tolerance: float) -> Kernel:
    """The block for circuits that each lose at most `tolerance`. Tiles are loaded exactly."""
    plan, device = estimate.plan, request.device
    chosen = choose(loudest(plan), replace(request.choices, tolerance=tolerance), device)
    construction, figures = chosen.compiled.construction, chosen.compiled.figures
    given, loaded = construction.inputs.problem.signal, construction.approximation.signal
    loading_loss = 0.0
    if loaded and given is not None and len(plan.order) == 1:
        loading_loss = 1.001 * infidelity(loaded.signal, given)
    if loaded:
        kernel_alone = replace(construction.approximation, signal=None)
        construction = replace(construction, approximation=kernel_alone)
    block = SharedBlock(construction, request.choices, device, loading_loss)
    alpha, kept = construction.block.alpha, plan.tiles.problem.kept
    scales, amplitudes = alpha * plan.lengths, plan.outputs / alpha
    is_exact = not (loading_loss or construction.approximation.is_lossy or construction.inversion)
    if not is_exact:
        # The carrier is read against the kernel as applied, whose overall phase is arbitrary.
        reference = alpha * block.amplitudes(plan.carrier)[kept]
        reference *= np.exp(1j * np.angle(np.vdot(reference, plan.reference)))
        plan = replace(plan, reference=reference.real if request.is_real else reference)
        for at in np.ndindex(scales.shape):
            signal = block.loader(plan.signals[at])[1] if loading_loss else plan.signals[at]
            amplitudes[at] = block.amplitudes(signal)[kept]
            scales[at] *= abs(np.vdot(signal, plan.signals[at]))

    def outlook(errors: float) -> Outlook:
        chances = rough_chances(plan, amplitudes, errors, construction.block.flag_count)
        each = np.full(chances.shape[:2], figures.shot_cost)
        return replace(estimate, plan=plan, chances=chances, scales=scales, prices=each)

    loss = 0.0 if is_exact else outlook(0.0).error_without_shot_noise()
    return Kernel(chosen, block, amplitudes, outlook(request.choices.noise * figures.errors), loss)


def compiled_parts(
    block: SharedBlock, plan: Plan, places: Sequence[Place], device: Device
) -> list[list[Part]]:
    """Every circuit, by `plan.rows` and sign. Tiles take the `places` in turn, if there are any."""
    assert block.like
    work = [
        (signal, places[tile % len(places)] if places else None, tile < plan.folded)
        for tile, signals in enumerate(plan.signals)
        for signal in signals
    ]
    size = math.ceil(GATES_IN_A_TASK / max(block.like.circuit.two_qubit_gates, 8))
    tasks = [work[start : start + size] for start in range(0, len(work), size)]
    done = pools.mapped(partial(_compiled, block, device), tasks, "Compiling and verifying")
    versions = [one for task in done for one in task]
    parts = [own[0] for own in versions] + [own[1] for own in versions if len(own) > 1]
    signs = len(plan.signs)
    return [parts[start : start + signs] for start in range(0, len(parts), signs)]


def _compiled(
    block: SharedBlock, device: Device, work: Sequence[tuple[Vector, Place | None, bool]]
) -> list[list[Part]]:
    """For each signal its circuit, and its folded circuit if that is asked for."""
    tolerance = block.choices.verified_to

    def part(native: NativeCircuit, place: Place | None, expected: Vector) -> Part:
        native = moved_to(native, place) if place else native
        check_runs_on(native, device)
        chances = None
        if len(native.qubits) <= NARROW_QUBITS:
            chances = exact.chances(NoiseModel(native, device, block.choices.noise))
        found = verify(native, expected, tolerance), device.shot_cost(native), chances
        # A fresh circuit holds none of what those steps cached, which matters over thousands.
        return Part(NativeCircuit(native.listing, native.qubits, native.qubit_register), *found)

    done = []
    for signal, place, is_folded in work:
        native, body, loaded = block.compiled(signal)
        versions = [native, folded(native, body, device)] if is_folded else [native]
        expected = block.amplitudes(loaded)
        try:
            done.append([part(version, place, expected) for version in versions])
        except VerificationError:
            for passes, wording in pass_prefixes(block.choices.level, device):
                fewer = replace(block, choices=replace(block.choices, level=passes))
                verify(fewer.compiled(signal)[0], expected, tolerance, **wording)
            raise
    return done


class Packs(Mapping[str, NativeCircuit]):
    """A job's circuits by setting. A packed one is put together each time that it is asked for."""

    def __init__(self, members: Mapping[str, Sequence[NativeCircuit]]):
        self._members = members

    def __getitem__(self, setting: str) -> NativeCircuit:
        members = self._members[setting]
        return packed(members) if len(members) > 1 else members[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)
