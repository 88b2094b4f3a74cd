"""What each circuit of a carrier experiment loads: a tile, plus or minus the carrier.

The carrier's shape comes from the kernel alone, and its strength in a tile from the tile's norm and
the kernel's rms gain. Neither depends on what the kernel makes of the tile.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qconv.classical.arrays import Array, Indices, Mask, Matrix, Reals, Vector, to_pairs
from qconv.experiments.base import CircuitSpec
from qconv.experiments.carrier.decoder import CarrierDecoder, CheckTile, row_tags
from qconv.experiments.carrier.estimators import SIGNS, TileCounts, estimate
from qconv.experiments.carrier.tiles import Tiles
from qconv.experiments.carrier.waveform import TileFilter, carrier_for
from qconv.records.tags import Tag

CLEARANCE = 6.0
"""The error bars by which the filtered carrier stands clear of zero, so that signs can be read.
It is within 0.2 dB of the best of 3 to 8 on the benchmark's workloads."""
RAISED_STRENGTHS = (0.1, 0.6)
"""Two strengths, as shares of the tile's norm: the least for any tile, to clear a real device's
background, and the most that few shots can ask for. They cost 0.04 dB and 1.3 dB."""
CHECK_OUTPUTS = 32
"""The outputs that the check tiles give between them. They measure the size of a bias to 12%."""
CHECK_PROJECTIONS = 3
"""How often a check's input is replaced by what lossy loaders keep of it. A judgement."""


@dataclass(frozen=True, eq=False)
class CarrierExperiment:
    """The circuits of a tiled or untiled job of signed values.

    They come in rows, each with one circuit for every sign of the carrier: a row for each tile that
    varies, by falling norm, then the folded rows, then the check rows.
    """

    tiles: Tiles
    kernel: TileFilter
    carrier: Vector
    reference: Array
    """The filtered carrier at each of a tile's outputs. It is real where the data are."""
    ratios: Reals
    """For each tile that runs, the carrier's strength over the tile's norm."""
    linear: bool
    """Whether the linear estimator decodes it, and not the square-root one."""
    folded: int = 0
    """How many of the first tiles also run folded, to measure the gain."""
    check_inputs: Matrix | None = None
    check_outputs: Matrix | None = None
    """Known unit vectors that run like tiles, and what the block makes of each."""
    alpha: float = 1.0
    """The factor by which the block shrinks its output."""
    flag_bits: int = 0
    """The block's flag qubits."""
    expected_errors: float = 0.0
    """The errors in one shot of a circuit, under the device's model."""
    fits_noise: bool = True
    """Whether the square-root estimator fits a gain and a background to the counts. Lossy loaders
    make a tile's circuits disagree, which that fit would take for noise."""
    loaded: Matrix | None = None
    """By tile and sign, the vector that a lossy loader really prepares. None if they are exact."""
    check_overlaps: Reals | None = None
    """By check row and sign, the overlap of what a lossy loader prepares with what it should."""
    kernel_error: float = 0.0
    """The rms error of one output that a lossy block causes, over all unit inputs."""

    @property
    def order(self) -> Indices:
        """The index of each tile that runs."""
        return self.tiles.by_falling_norm

    @property
    def signs(self) -> list[str]:
        """The settings of each row's circuits."""
        return list(SIGNS)[: 2 if np.isrealobj(self.reference) else 4]

    @property
    def checks(self) -> int:
        """The number of check rows."""
        return 0 if self.check_inputs is None else len(self.check_inputs)

    @property
    def data_rows(self) -> Indices:
        """The position in `order` of the tile in each plain row, and then in each folded one."""
        return np.append(np.arange(len(self.order)), np.arange(self.folded))

    @cached_property
    def wanted(self) -> Mask:
        """Which outputs of each tile that runs lie inside the whole output."""
        return self.tiles.grid.places[self.order] >= 0

    @cached_property
    def strengths(self) -> Reals:
        """The factor on the carrier in each tile that runs."""
        strengths = (self.ratios * self.tiles.norms[self.order]).clip(1e-30)
        # A tile that is a multiple of the carrier must not cancel it: nothing could be loaded.
        loads = self.with_carrier(self.tiles.samples[self.order], self.carrier, strengths)
        cancels = np.linalg.norm(loads, axis=-1).min(axis=1) < 1e-3 * strengths
        return np.asarray(np.where(cancels, 1.5, 1) * strengths)

    def with_carrier(self, vectors: Matrix, carrier: Vector, strengths: Reals) -> Matrix:
        """Return each vector plus its strength times the carrier, by vector and sign."""
        weights = np.multiply.outer(strengths, [SIGNS[sign] for sign in self.signs])
        return np.asarray(vectors[:, None] + weights[..., None] * carrier)

    @cached_property
    def _loads(self) -> tuple[Matrix, Reals]:
        """The unit vector that each tile's circuits load, and the norm that it was divided by."""
        samples = self.tiles.samples[self.order]
        return _normalised(self.with_carrier(samples, self.carrier, self.strengths))

    @property
    def signals(self) -> Matrix:
        """The unit vector that each circuit loads, by tile and sign."""
        return self._loads[0]

    @property
    def lengths(self) -> Reals:
        """The norm of each circuit's vector before it was normalised."""
        return self._loads[1]

    @cached_property
    def scales(self) -> Reals:
        """By tile and sign, the size of an output on which every shot would land."""
        if self.loaded is None:
            return self.alpha * self.lengths
        overlaps = np.abs((self.loaded.conj() * self.signals).sum(axis=-1))
        return np.asarray(self.alpha * self.lengths * overlaps)

    @cached_property
    def _check_loads(self) -> tuple[Matrix, Reals]:
        inputs = self.tiles.samples[:0] if self.check_inputs is None else self.check_inputs
        strengths = np.full(self.checks, self.ratios[0])
        return _normalised(self.with_carrier(inputs, self.carrier, strengths))

    @property
    def _check_scales(self) -> Reals:
        """Like `scales`, for the check rows."""
        overlaps = 1.0 if self.check_overlaps is None else self.check_overlaps[: self.checks]
        return np.asarray(self.alpha * self._check_loads[1] * overlaps)

    def noiseless_values(self, amplitudes: Matrix, scales: Reals, strengths: Reals) -> Array:
        """Return what rows with these accepted amplitudes decode to, given unlimited shots."""
        shots, reference = np.full(scales.shape, 1e18), np.multiply.outer(strengths, self.reference)
        counts = TileCounts(1e18 * np.abs(amplitudes) ** 2, shots, scales, reference)
        return estimate(counts, self.linear).values

    def tags(self) -> list[list[Tag]]:
        """Return the circuits' tags, by row and sign."""
        tiles = self.order.tolist() if len(self.tiles.means) > 1 else [None]
        return row_tags(tiles, self.folded, self.checks, self.signs)

    def circuits(self) -> list[CircuitSpec]:
        signals = [*self.signals[self.data_rows], *self._check_loads[0]]
        return [
            CircuitSpec(tag, signal)
            for tags, row in zip(self.tags(), signals, strict=True)
            for tag, signal in zip(tags, row, strict=True)
        ]

    def decoder(self) -> CarrierDecoder:
        tiles, is_real = self.tiles, len(self.signs) == 2
        outputs = tiles.samples[:0] if self.check_outputs is None else self.check_outputs
        checks = [
            CheckTile(strength=self.ratios[0], scales=scales, outputs=to_pairs(known))
            for scales, known in zip(self._check_scales, outputs, strict=True)
        ]
        errors = self._approximation_errors()
        return CarrierDecoder(
            unit=tiles.unit,
            shape=list(tiles.grid.output),
            step=list(tiles.grid.step),
            measured_bits=self.kernel.register.n + self.flag_bits,
            kept=tiles.kept.tolist(),
            reference=to_pairs(self.reference),
            offsets=to_pairs(
                tiles.offsets.real.astype(np.complex128) if is_real else tiles.offsets
            ),
            tiles=self.order.tolist(),
            signs=self.signs,
            strengths=self.strengths.tolist(),
            scales=self.scales.tolist(),
            linear=self.linear,
            folded=self.folded,
            expected_errors=self.expected_errors if self.fits_noise else 0.0,
            checks=checks,
            approximation_errors=errors.tolist() if errors.any() else [],
        )

    def _approximation_errors(self) -> Reals:
        """Return each tile's rms output error from lossy gates, judged by norms alone."""
        squares = (self.kernel_error * self.tiles.norms[self.order]) ** 2
        if self.loaded is not None:
            overlaps = np.abs((self.loaded.conj() * self.signals).sum(axis=-1)) ** 2
            lost = (self.lengths**2 * np.maximum(1 - overlaps, 0)).mean(axis=1)
            squares = squares + lost * self.kernel.rms_gain**2
        return np.asarray(np.sqrt(squares))

    def at_strength(self, factor: float, bars: Reals | float = 0.0) -> "CarrierExperiment":
        """Return a copy whose carrier is `factor` times the linear estimator's best strength.

        `bars` is about one error bar of each tile, over the tile's norm.
        """
        best = math.sqrt(self.kernel.rms_gain * np.mean(np.abs(self.reference) ** -2.0) ** 0.5)
        least = np.clip(CLEARANCE * bars / np.abs(self.reference).mean(), *RAISED_STRENGTHS)
        return replace(self, ratios=np.maximum(factor * best, least) * np.ones(len(self.order)))

    def with_checks(self, least: int = 1) -> "CarrierExperiment":
        """Return a copy with at least this many check rows, on seeded random inputs."""
        count = max(math.ceil(CHECK_OUTPUTS / len(self.tiles.kept)), least)
        white = random_inputs(self.kernel, count, len(self.signs) == 2)
        # Half of each input lies in the pass band, so that the gain shows under any kernel.
        passed = _normalised(self.kernel.adjoint(self.kernel.apply(white)))[0]
        inputs = _normalised(white + (passed.real if len(self.signs) == 2 else passed))[0]
        return replace(self, check_inputs=inputs, check_outputs=self.kernel.apply(inputs))

    def with_loadable_checks(
        self, load: Callable[[Vector], Vector], block: Callable[[Matrix], Matrix]
    ) -> "CarrierExperiment":
        """Return a copy whose check inputs suit lossy loaders, and so have the tiles' depth.

        `load` gives the vector that a loader really prepares, and `block` the register's accepted
        amplitudes. A random input does not compress, so it is replaced by what the loaders keep of
        it. Its known outputs are what its circuits give without noise, so that the checks measure
        the device alone.
        """
        experiment = self
        for is_last in [False] * CHECK_PROJECTIONS + [True]:
            signals, lengths = experiment._check_loads
            loaded = np.apply_along_axis(load, -1, signals)
            overlaps = np.abs((loaded.conj() * signals).sum(axis=-1))
            if not is_last:
                kept = ((lengths * overlaps)[..., None] * loaded).mean(axis=1)
                kept = kept.real + 0j if len(self.signs) == 2 else kept
                experiment = replace(self, check_inputs=_normalised(kept)[0])
        experiment = replace(experiment, check_overlaps=overlaps)
        amplitudes, strengths = (
            block(loaded)[..., self.tiles.kept],
            np.full(self.checks, self.ratios[0]),
        )
        known = self.noiseless_values(amplitudes, experiment._check_scales, strengths)
        return replace(experiment, check_outputs=known + 0j)

    def with_first_checks(self, count: int) -> "CarrierExperiment":
        """Return a copy with only its first `count` check rows."""
        if self.check_inputs is None or self.check_outputs is None or count == self.checks:
            return self
        inputs, outputs = self.check_inputs[:count], self.check_outputs[:count]
        return replace(self, check_inputs=inputs, check_outputs=outputs)

    def through(self, block: Callable[[Vector], Vector]) -> "CarrierExperiment":
        """Return a copy for a block that only approximates the kernel, with any overall phase.

        `block` gives the kept outputs for a known vector. The carrier and the checks are read
        against those, and what they differ from the kernel's by goes into the error bars.
        """
        is_real, reference = len(self.signs) == 2, block(self.carrier)
        phase = np.exp(1j * np.angle(np.vdot(reference, self.reference)))

        def outputs(inputs: Matrix) -> Matrix:
            return np.asarray(phase * np.array([block(vector) for vector in inputs]))

        probes = random_inputs(self.kernel, math.ceil(256 / len(self.tiles.kept)), is_real)
        error = np.sqrt(np.mean(np.abs(outputs(probes) - self.kernel.apply(probes)) ** 2))
        return replace(
            self,
            reference=(phase * reference).real if is_real else phase * reference,
            check_outputs=None if self.check_inputs is None else outputs(self.check_inputs),
            kernel_error=float(error),
        )


def carrier_experiment(
    tiles: Tiles, kernel: TileFilter, real: bool, folded: int = 0
) -> CarrierExperiment:
    """Return the experiment for these tiles with the linear estimator, and without checks."""
    carrier = carrier_for(kernel, real)
    reference = kernel.apply(carrier).real if real else kernel.apply(carrier)
    folded = min(folded, len(tiles.by_falling_norm))
    unscaled = CarrierExperiment(tiles, kernel, carrier, reference, np.ones(0), True, folded)
    return unscaled.at_strength(1.0)


def random_inputs(kernel: TileFilter, count: int, real: bool) -> Matrix:
    """Return seeded unit vectors with no mean, on the entries that reach a tile's outputs."""
    used, rng = kernel.used_inputs, np.random.default_rng(0)
    draws = rng.normal(size=(count, int(used.sum()), 2)) @ [1, 0 if real else 1j]
    vectors = np.zeros((count, len(used)), np.complex128)
    vectors[:, used] = draws - (draws.mean(axis=1, keepdims=True) if used.sum() > 1 else 0)
    return _normalised(vectors)[0]


def _normalised(vectors: Matrix) -> tuple[Matrix, Reals]:
    """Return unit vectors along the last axis, and the norms. A zero vector stays zero."""
    norms = np.linalg.norm(vectors, axis=-1)
    return vectors / np.where(norms > 0, norms, 1)[..., None], norms
