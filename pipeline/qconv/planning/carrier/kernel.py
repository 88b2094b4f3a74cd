"""The block that all of a job's tiles share: exact, or lossy where that buys more SNR."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qconv.circuits.construction import LoadedSignal
from qconv.classical.arrays import Matrix, infidelity
from qconv.compiler.blocks import SharedBlock
from qconv.compiler.ir.gates import to_circuit
from qconv.compiler.select.candidates import compile_candidate, row_of
from qconv.compiler.select.chooser import Chosen, choose
from qconv.compiler.select.sizing import CandidateMetrics, check_emulable, estimate, routing_factor
from qconv.errors import InputError
from qconv.planning.carrier.lossy import LossyTiles, best_lossy_tiles, block_applied
from qconv.planning.carrier.prediction import SnrModel, exact_amplitudes
from qconv.planning.carrier.shapes import Tiled, TileRequest

AUTO_TOLERANCES = (0.001, 0.004, 0.016, 0.064)
"""What `tolerance: auto` lets an untiled job's circuit lose. They cap the SNR at 30 to 12 dB."""
FEW_GATES = 24
"""Under `auto`, a circuit this short stays exact. A judgement: there is little to save."""


@dataclass(frozen=True)
class KernelChoice:
    """A choice of the shared block, with what the job should reach by it."""

    chosen: Chosen
    block: SharedBlock
    amplitudes: Matrix
    """The amplitude of each accepted output without noise, by tile and sign."""
    model: SnrModel
    loss: float
    """The squared error without noise, over the squared spread of the exact output."""


def choose_kernel(request: TileRequest, ranked: Sequence[Tiled]) -> KernelChoice:
    """Return the block with the fewest gates within a tolerance, or for `auto` the best SNR.

    It is for the best of the ranked tile shapes, unless `auto` finds that another one gains more
    from lossy gates.
    """
    tolerance, tiled = request.job.options.tolerance, ranked[0]
    if tolerance is None and request.job.config.tiles and not request.problem.deconvolution:
        is_long = tiled.candidates[0].two_qubit_gates > FEW_GATES
        lossy = best_lossy_tiles(request, ranked) if is_long else None
        if lossy:
            return _with_lossy_tiles(request, lossy)
        # Refused here, where the advice can tell that tolerance: auto has been tried.
        _check_emulable(request, tiled, tiled.candidates[0])
        return _within(request, tiled, 0.0)
    if tolerance is None:
        found = [_within(request, tiled, 0.0)]
        if found[0].chosen.compiled.main.two_qubit_gates > FEW_GATES:
            found += [_within(request, tiled, loss) for loss in AUTO_TOLERANCES]
        return min(found, key=lambda kernel: kernel.model.rank(request.job.goal))
    # The carrier takes a share of each circuit, so the values can lose more than a circuit does.
    for share in (1, 1 / 4, 1 / 16, 0) if tolerance else (0,):
        kernel = _within(request, tiled, share * tolerance)
        if not tolerance or kernel.loss <= tolerance:
            return kernel
    raise InputError(
        "no inversion polynomial keeps the loss within it. Raise it, or lower deconvolve.epsilon",
        "tolerance",
    )


def _within(request: TileRequest, tiled: Tiled, tolerance: float) -> KernelChoice:
    """Return the block for circuits that each lose at most `tolerance`."""
    job, experiment = request.job, tiled.model.experiment
    options = replace(job.options, tolerance=tolerance)
    chosen = choose(tiled.representative_inputs, options, job.device)
    construction = chosen.compiled.construction
    given, loaded = construction.inputs.problem.signal, construction.approximation.signal
    loading_loss = 0.0
    if loaded and given is not None and len(experiment.order) == 1:
        loading_loss = 1.001 * infidelity(loaded.signal, given)
    if loaded:
        kernel_alone = replace(construction.approximation, signal=None)
        construction = replace(construction, approximation=kernel_alone)
    block = SharedBlock(construction, job.options, job.device, loading_loss)
    return _with_block(request, tiled, chosen, block)


def _with_lossy_tiles(request: TileRequest, lossy: LossyTiles) -> KernelChoice:
    """Compile the first circuit of a lossy candidate, which stands for the job in its report."""
    job, tiled, block = request.job, lossy.tiled, lossy.block
    options, device, inputs = job.options, job.device, block.construction.inputs
    construction = block.construction
    if block.loader_gates:
        # The construction's own signal has been rolled already, if its shift needs that.
        unrolled = replace(construction, inputs=replace(inputs, signal_roll=()))
        assert inputs.problem.signal is not None
        gates, loaded = replace(block, construction=unrolled).loader(inputs.problem.signal)
        signal = LoadedSignal(to_circuit(gates, inputs.problem.n), loaded)
        approximation = replace(construction.approximation, signal=signal)
        construction = replace(construction, approximation=approximation)
    expected = estimate(construction, options, device)
    _check_emulable(request, tiled, expected)
    compiled = compile_candidate(expected, options, device)
    rows = [
        row_of(compiled.figures, "chosen"),
        *(row_of(one, "pruned") for one in tiled.candidates),
    ]
    alone = replace(compiled.construction, approximation=block.construction.approximation)
    return _with_block(request, tiled, Chosen(compiled, rows), replace(block, construction=alone))


def _check_emulable(request: TileRequest, tiled: Tiled, expected: CandidateMetrics) -> None:
    """Refuse an emulation that is past the limit, before its circuits are compiled."""
    job = request.job
    if job.options.emulated:
        options = replace(
            job.options, emulated_shots=int(tiled.model.schedule(job.goal).shots.max())
        )
        routed = expected.two_qubit_gates * routing_factor(job.device)
        check_emulable(routed, expected.qubits, options, job.device)


def _with_block(
    request: TileRequest, tiled: Tiled, chosen: Chosen, block: SharedBlock
) -> KernelChoice:
    """Return what the tiles should reach with this block. Quick lossy loaders count as exact."""
    experiment, target = block_applied(tiled.model.experiment, block), tiled.model.target
    construction, metrics, job = block.construction, chosen.compiled.figures, request.job
    is_exact = not (
        block.loading_loss or construction.approximation.is_lossy or construction.inversion
    )
    if is_exact:
        outputs = experiment.kernel.apply(experiment.tiles.samples[experiment.order])
        amplitudes = exact_amplitudes(experiment, outputs)
    else:
        signals = experiment.signals
        if block.loading_loss:
            signals = np.array([[block.loader(own)[1] for own in row] for row in signals])
            experiment = replace(experiment, loaded=signals)
        amplitudes = block.amplitudes_of(signals)[..., experiment.tiles.kept]

    def model(errors: float) -> SnrModel:
        return request.by_formula(experiment, target, metrics.shot_cost, errors, amplitudes)

    is_lossless = is_exact and job.inputs.untruncated is None
    loss = 0.0 if is_lossless else model(0.0).error_without_shot_noise()
    return KernelChoice(chosen, block, amplitudes, model(metrics.errors), loss)


def as_compiled(request: TileRequest, kernel: KernelChoice, loaded: Matrix) -> KernelChoice:
    """Return the choice with the vectors that its quick lossy loaders turned out to prepare."""
    experiment = replace(kernel.model.experiment, loaded=loaded)
    amplitudes = kernel.block.amplitudes_of(loaded)[..., experiment.tiles.kept]
    noiseless = request.by_formula(experiment, kernel.model.target, 1.0, 0.0, amplitudes)
    return replace(kernel, amplitudes=amplitudes, loss=noiseless.error_without_shot_noise())
