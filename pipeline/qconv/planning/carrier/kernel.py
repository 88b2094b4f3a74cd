"""The block that all of a job's tiles share: exact, or lossy where that buys more SNR."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qconv.classical.arrays import Matrix, Vector, infidelity
from qconv.compiler.blocks import SharedBlock
from qconv.compiler.select.chooser import Chosen, choose
from qconv.errors import InputError
from qconv.experiments.carrier.experiment import CarrierExperiment
from qconv.planning.carrier.prediction import SnrModel, exact_amplitudes
from qconv.planning.carrier.shapes import Tiled, TileRequest

AUTO_TOLERANCES = (0.001, 0.004, 0.016, 0.064)
"""What `tolerance: auto` lets one circuit lose. They cap the SNR at about 30 to 12 dB."""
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

    def outputs(self, known: Vector) -> Vector:
        """Return the kept outputs that the block makes of a known unit vector."""
        return _outputs(self.block, self.model.experiment, known)


def _outputs(block: SharedBlock, experiment: CarrierExperiment, known: Vector) -> Vector:
    return experiment.alpha * block.amplitudes(known)[experiment.tiles.kept]


def choose_kernel(request: TileRequest, tiled: Tiled) -> KernelChoice:
    """Return the block with the fewest gates within a tolerance, or for `auto` the best SNR."""
    tolerance = request.job.options.tolerance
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
    job, experiment, target = request.job, tiled.model.experiment, tiled.model.target
    options = replace(job.options, tolerance=tolerance)
    chosen = choose(tiled.representative_inputs, options, job.device)
    construction, metrics = chosen.compiled.construction, chosen.compiled.figures
    given, loaded = construction.inputs.problem.signal, construction.approximation.signal
    loading_loss = 0.0
    if loaded and given is not None and len(experiment.order) == 1:
        loading_loss = 1.001 * infidelity(loaded.signal, given)
    if loaded:
        kernel_alone = replace(construction.approximation, signal=None)
        construction = replace(construction, approximation=kernel_alone)
    block = SharedBlock(construction, job.options, job.device, loading_loss)
    alpha, kept = construction.block.alpha, experiment.tiles.kept
    experiment = replace(experiment, alpha=alpha, flag_bits=construction.block.flag_count)
    is_exact = not (loading_loss or construction.approximation.is_lossy or construction.inversion)
    if is_exact:
        outputs = experiment.kernel.apply(experiment.tiles.samples[experiment.order])
        amplitudes = exact_amplitudes(experiment, outputs)
    else:
        experiment = experiment.through(partial(_outputs, block, experiment))
        signals = experiment.signals
        if loading_loss:
            signals = np.array([[block.loader(own)[1] for own in row] for row in signals])
            experiment = replace(experiment, loaded=signals)
        amplitudes = np.array([[block.amplitudes(own)[kept] for own in row] for row in signals])

    def model(errors: float) -> SnrModel:
        return request.by_formula(experiment, target, metrics.shot_cost, errors, amplitudes)

    is_lossless = is_exact and job.inputs.untruncated is None
    loss = 0.0 if is_lossless else model(0.0).error_without_shot_noise()
    return KernelChoice(chosen, block, amplitudes, model(metrics.errors), loss)
