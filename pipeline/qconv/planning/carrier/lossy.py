"""The search for tiles whose lossy loaders and lossy kernel buy more SNR than exact gates do.

Each loader is fitted to its own vector alone, and each block to the kernel alone. The exact answer
only chooses among whole candidates: a tile shape, a block, and one size for all the loaders.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qconv.circuits.construction import Construction
from qconv.circuits.fourier_model import as_loaded
from qconv.classical.arrays import Indices, Matrix, Reals
from qconv.compiler.blocks import SharedBlock
from qconv.compiler.fit.curves import pareto_front, response_error, thinned
from qconv.compiler.fit.curves.kernel_curve import approximation_at, kernel_curve
from qconv.compiler.fit.exact import states
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.select.sizing import CandidateMetrics, cost_and_errors, routing_factor
from qconv.experiments.carrier.experiment import CarrierExperiment
from qconv.planning.carrier.prediction import SnrModel
from qconv.planning.carrier.shapes import Tiled, TileRequest, tuned
from qconv.planning.targets import LEVELS
from qconv.progress import log

SHAPES_TRIED = 3
"""How many of the best exact shapes are tried. On the benchmark's workloads the winner is one."""
SAMPLED_TILES, LOADER_SIZES, KERNEL_SIZES = 8, 7, 10
"""The tiles on which a candidate is judged, and the sizes of loader and block that are tried.
Judgements that keep a shape to about two seconds."""
LEAST_LOSSY_N, MOST_LOADER_GATES = 5, 64
"""A narrower tile loads exactly in 6 gates, and a greedy fit of more gates takes too long."""
KERNEL_SHARE = 0.1
"""The most that a block may lose, over what the kernel's largest tap alone would lose. Without it a
narrow notch could be replaced by a block that filters nothing."""
LEAST_LEAD = 0.3
"""The dB by which a lossy candidate must lead the exact one. It is the scatter of a prediction."""


class LossyTiles(NamedTuple):
    """A tile shape with its block and the size of its loaders."""

    tiled: Tiled
    block: SharedBlock
    error: float
    """The squared error that it should leave at the exact job's price, over the squared spread."""


def best_lossy_tiles(request: TileRequest, ranked: Sequence[Tiled]) -> LossyTiles | None:
    """Return the lossy candidate with the most SNR, if it beats the best exact shape."""
    goal, exact = request.job.goal, ranked[0].model
    schedule = exact.schedule(goal)
    price = schedule.cost
    if not goal.mean_shots and exact.planning_snr(schedule) < goal.snr:
        # Noise may cap the exact job so low that it buys few shots. Short circuits would buy more.
        price = max(price, _ShapeSearch(request, ranked[0], price).price_of_shortest())
        schedule = exact.allocator.within(price, LEVELS[-1])
    to_beat, best = 10 ** (-(exact.planning_snr(schedule) + LEAST_LEAD) / 10), None
    # A count of shots for each circuit is no price at which shapes could be compared.
    for tiled in ranked[: 1 if goal.mean_shots else SHAPES_TRIED]:
        for candidate in _ShapeSearch(request, tiled, price).candidates(to_beat):
            to_beat, best = candidate.error, candidate
    return best


@dataclass(frozen=True)
class _ShapeSearch:
    """The lossy candidates of one tile shape.

    A candidate's error is that of shots and noise, which follows from its gates, plus that of its
    approximations, which is worked out on a sample of the tiles.
    """

    request: TileRequest
    exact: Tiled
    price: float
    """What the whole job may cost."""

    @property
    def _least_gates(self) -> int:
        """A lower bound on the gates: loading and filtering each take about 1.5 for a qubit."""
        return 3 * self.exact.problem.n

    def price_of_shortest(self) -> float:
        """Return what the job would spend towards its goal, if its circuits were the shortest."""
        model = self._model(self.exact.model.experiment, self._least_gates)
        return model.schedule(self.request.job.goal).cost

    def candidates(self, to_beat: float) -> Iterator[LossyTiles]:
        """Yield ever better pairings of a block and a loader, each with less error than this."""
        job, frames, least = self.request.job, self.exact.candidates, self._least_gates
        if self._noise_error(self.exact.model.experiment, least) >= to_beat:
            return
        log.info("Weighing lossy circuits for tiles on %d qubits", self.exact.problem.n)
        filters = [one for one in frames[1:] if one.construction.traits.kernel_form == "filter"]
        for frame in [frames[0], *filters[:1]]:
            exact_block = SharedBlock(frame.construction, job.options, job.device)
            if self._error_at(least, exact_block) >= to_beat:
                continue
            loaders = [*self._loaders(exact_block)]
            # A kernel's curve takes longest to fit, so the loaders must show that it could win.
            experiment = block_applied(self._experiment, exact_block)
            if to_beat <= min(
                self._error_at(gates + least / 2, exact_block)
                + self._approximation_error(experiment, exact_block, loaded)
                for _, gates, loaded in loaders
            ):
                continue
            for block_gates, block in self._blocks(frame, exact_block):
                experiment = block_applied(self._experiment, block)
                for count, loader_gates, loaded in loaders:
                    if not (count or block.construction.approximation.is_lossy):
                        continue
                    error = self._error_at(block_gates + loader_gates, block)
                    if error < to_beat:
                        error += self._approximation_error(experiment, block, loaded)
                    if error < to_beat:
                        to_beat = error
                        tiled = self._tiled(block_gates + loader_gates)
                        yield LossyTiles(tiled, replace(block, loader_gates=count), error)

    def _blocks(
        self, frame: CandidateMetrics, exact: SharedBlock
    ) -> Iterator[tuple[float, SharedBlock]]:
        """Yield the routed gates and the block of some points on the kernel's curve."""
        job, base = self.request.job, frame.construction
        routing = routing_factor(job.device)
        yield routing * (frame.two_qubit_gates - self._exact_loading(base)), exact
        # The other encodings' curves take many seconds, so they are fitted only on request.
        if base.traits.kernel_form != "filter" and not job.options.encoding:
            return
        assert base.inputs.problem.kernel is not None
        power = np.abs(base.inputs.problem.kernel) ** 2
        most = min(job.options.kernel_tolerance, KERNEL_SHARE * (1 - power.max() / power.sum()))
        *points, whole = kernel_curve(base, entangler_of(job.device), most)
        flat = np.ones(len(whole.response))
        # Neighbouring sizes with about the same error, to a factor of 2, count as one.
        front = pareto_front(
            points,
            lambda point: point.gates + point.neighbour_gates,
            lambda point: round(
                math.log2(response_error(point.response, whole.response, flat) + 1e-6)
            ),
        )
        for point in thinned(front, KERNEL_SIZES):
            construction = replace(base, approximation=approximation_at(point, base))
            gates = routing * point.gates + point.neighbour_gates
            yield gates, replace(exact, construction=construction)

    def _exact_loading(self, construction: Construction) -> int:
        signal = self.exact.model.experiment.signals[0, 0]
        state = as_loaded(signal, construction.outline)
        return states.estimate(state, entangler_of(self.request.job.device))

    def _loaders(self, block: SharedBlock) -> Iterator[tuple[int, float, Matrix]]:
        """Yield each loader's limit on gates (0 if exact), its gates, and the sample as loaded."""
        signals, n = self._experiment.signals[self._sample[0]], self.exact.problem.n
        exact = self._exact_loading(block.construction)
        yield 0, exact, signals
        most = min(exact - 2, MOST_LOADER_GATES)
        if n < LEAST_LOSSY_N or most < 1.5 * n:
            return
        counts = sorted({round(count) for count in np.geomspace(1.5 * n, most, LOADER_SIZES)})
        fits = [
            [loaded for _, loaded in block.lossy_loaders(signal, counts)]
            for signal in signals.reshape(-1, 2**n)
        ]
        for count, loaded in zip(counts, np.swapaxes(fits, 0, 1), strict=True):
            yield count, count, loaded.reshape(signals.shape)

    @cached_property
    def _sample(self) -> tuple[Indices, Reals]:
        """Some rows, drawn by their energy, and the weights that scale their errors to the job."""
        experiment, target = self._experiment, self.exact.model.target
        squares = experiment.tiles.norms[experiment.order] ** 2 + 1e-100
        spreads = np.where(target.ordinary, target.ordinary_spread, target.spread)
        shares = np.cumsum(squares / spreads**2)
        quantiles = (np.arange(SAMPLED_TILES) + 0.5) / SAMPLED_TILES
        rows, times = np.unique(np.searchsorted(shares, quantiles * shares[-1]), return_counts=True)
        return rows, times / SAMPLED_TILES * shares[-1] / squares[rows]

    def _approximation_error(
        self, experiment: CarrierExperiment, block: SharedBlock, loaded: Matrix
    ) -> float:
        """Return the job's error without noise, judged by the sample as it would be loaded."""
        rows, weights = self._sample
        amplitudes = block.amplitudes_of(loaded)[..., experiment.tiles.kept]
        overlaps = np.abs((loaded.conj() * experiment.signals[rows]).sum(axis=-1))
        scales = experiment.scales[rows] * overlaps
        values = experiment.noiseless_values(amplitudes, scales, experiment.strengths[rows])
        misses = (values - self.exact.model.target.outputs[rows]) * experiment.wanted[rows]
        return float(weights @ (np.abs(misses) ** 2).sum(axis=1))

    @cached_property
    def _gate_range(self) -> Reals:
        """Four sizes of circuit, from a very short one to the exact one."""
        exact = self.exact.candidates[0].two_qubit_gates * routing_factor(self.request.job.device)
        least = 2 * self.exact.problem.n
        return np.geomspace(least, max(exact, 2 * least), 4)

    @cached_property
    def _experiment(self) -> CarrierExperiment:
        """The experiment with its carrier tuned for a circuit of a likely size."""
        likely = self._price_and_errors(math.sqrt(self._gate_range[1:3].prod()))
        return tuned(self.request, replace(self.exact.model.experiment, fits_noise=False), *likely)

    def _price_and_errors(self, gates: float) -> tuple[float, float]:
        frame = self.exact.candidates[0]
        measured = self.exact.problem.n + frame.flag_bits
        return cost_and_errors(gates, frame.qubits, measured, self.request.job.device)

    def _model(self, experiment: CarrierExperiment, gates: float) -> SnrModel:
        target = self.exact.model.target
        return self.request.by_formula(experiment, target, *self._price_and_errors(gates))

    def _tiled(self, gates: float) -> Tiled:
        return self.exact._replace(model=self._model(self._experiment, gates))

    def _noise_error(self, experiment: CarrierExperiment, gates: float) -> float:
        """Return the error of shots and noise, if exact circuits took only so many gates."""
        model, goal = self._model(experiment, gates), self.request.job.goal
        if goal.mean_shots:
            schedule = model.schedule(goal)
        elif (schedule := model.allocator.within(self.price, LEVELS[-1])).cost > self.price:
            return 1e6  # The fees alone are too high.
        return 10 ** (-model.planning_snr(schedule) / 10)

    @cached_property
    def _log_noise_errors(self) -> Reals:
        return np.log([self._noise_error(self._experiment, gates) for gates in self._gate_range])

    def _error_at(self, gates: float, block: SharedBlock) -> float:
        """Return `_noise_error` by interpolation, for a block with its own alpha."""
        logs = np.log(self._gate_range), self._log_noise_errors
        beyond = max(gates / self._gate_range[-1], 1)
        shrinking = block.construction.block.alpha / self._experiment.alpha
        return math.exp(np.interp(math.log(max(gates, 1)), *logs)) * beyond * shrinking**2


def block_applied(experiment: CarrierExperiment, block: SharedBlock) -> CarrierExperiment:
    """Return the experiment with this block's alpha and flags, read against its real outputs."""
    construction, kept = block.construction, experiment.tiles.kept
    alpha = construction.block.alpha
    experiment = replace(experiment, alpha=alpha, flag_bits=construction.block.flag_count)
    if not (construction.approximation.is_lossy or construction.inversion):
        return experiment
    return experiment.through(lambda known: alpha * block.amplitudes(known)[kept])
