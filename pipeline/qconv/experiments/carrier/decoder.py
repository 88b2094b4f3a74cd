"""The output of a carrier experiment in the user's units, with error bars that include bias."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from qconv.classical.arrays import Array, Reals, Vector, from_pairs, to_pairs
from qconv.experiments.base import Decoded, Decoder, Observations, total_shots
from qconv.experiments.binomial import proportion
from qconv.experiments.carrier.bias import Bias, bias_from_misfit, measured_bias
from qconv.experiments.carrier.estimators import (
    TileCounts,
    TileValues,
    estimate,
    measured_gain,
)
from qconv.experiments.carrier.noise_fit import NoiseFit, fit_noise
from qconv.experiments.carrier.tiles import Grid
from qconv.limits import MAX_SHOTS
from qconv.records.base import Pair, Record
from qconv.records.scores import Measured, Mitigated
from qconv.records.tags import FOLDS, Tag


class CheckTile(Record):
    """A known input that runs like a tile of the signal, so that its error measures the bias."""

    strength: float
    """The factor on the carrier."""
    scales: list[float]
    """By sign, the size of an output on which every shot would land."""
    outputs: list[Pair]
    """What the block makes of the known input without noise."""


def row_tags(
    tiles: Sequence[int | None], folded: int, checks: int, signs: Sequence[str]
) -> list[list[Tag]]:
    """Return the tags of each tile's circuits, then of each folded tile's, then of each check's."""
    rows = [[Tag(sign, tile=tile) for sign in signs] for tile in tiles]
    rows += [[Tag(sign, tile=tile, fold=FOLDS) for sign in signs] for tile in tiles[:folded]]
    return rows + [[Tag(sign, "check", tile=index) for sign in signs] for index in range(checks)]


class CarrierDecoder(Decoder):
    """The scales that turn each tile's counts into values, and the means that are added back."""

    kind: Literal["carrier"] = "carrier"
    unit: float
    """What 1 is in the user's units, in `offsets`, `strengths` and `scales`."""
    shape: list[int]
    """The shape of the whole output."""
    step: list[int]
    """The shape of one tile's outputs. An untiled job is one tile."""
    measured_bits: int
    """The data and flag bits of one circuit."""
    kept: list[int]
    """The value of the data register for each of a tile's outputs."""
    reference: list[Pair]
    """The carrier as the kernel filters it, at each of them."""
    offsets: list[Pair]
    """For every tile, its mean times the kernel's sum, which is added back."""
    tiles: list[int]
    """The tiles that have circuits. The others are constant."""
    signs: list[str]
    """The circuits of each: `plus` and `minus` the carrier, and for complex data i times it."""
    strengths: list[float]
    """The factor on the carrier in each."""
    scales: list[list[float]]
    """By tile and sign, the size of an output on which every shot would land."""
    linear: bool
    """Whether values come from differences of counts, and not from their square roots."""
    folded: int = 0
    """How many of the first `tiles` also run folded, for `mitigation: zne`."""
    expected_errors: float = 0.0
    """The errors in one shot under the device's model. With any, the square-root estimator fits a
    gain and a flat background to the counts."""
    checks: list[CheckTile] = []
    """The known inputs that measure the device's bias."""
    approximation_errors: list[float] = []
    """For each of `tiles`, the rms error of an output that lossy gates should cause, if any do."""

    @property
    def _grid(self) -> Grid:
        return Grid(tuple(self.shape), tuple(self.step))

    def tags(self) -> list[list[Tag]]:
        """Return the circuits' tags, by row and sign. The rows are as `row_tags` orders them."""
        tiles = [tile if len(self.offsets) > 1 else None for tile in self.tiles]
        return row_tags(tiles, self.folded, len(self.checks), self.signs)

    def parts(self) -> list[list[str]]:
        """Return the circuits' names: a row for each of `tiles`, then for each folded one."""
        rows = self.tags()[: len(self.tiles) + self.folded]
        return [[tag.name for tag in row] for row in rows]

    def decode(self, observed: Observations) -> Decoded:
        decoded = self.decode_tiles(observed)
        return decoded if decoded.shots else Decoded(None, 0)

    def decode_tiles(self, observed: Observations) -> Decoded:
        """Decode the tiles that have shots, even if none has. The others' values are None."""
        shots = sum(map(total_shots, observed.counts.values()))
        raw, notes = self._counts(observed), list[str]()
        own = raw.of(slice(len(self.tiles)))
        grid = self._grid
        accepted = own.accepted.sum(axis=1) * (grid.places[self.tiles] >= 0)
        by_tile = np.zeros(grid.places.shape, np.int64)
        by_tile[self.tiles] = accepted
        measured = Measured(
            **self._output(raw, *self._values(raw)),
            counts=grid.joined(by_tile).tolist(),
            success_probability=proportion(int(accepted.sum()), max(int(own.shots.sum()), 1)),
            magnitude_intervals=None,
            missing_tiles=sorted(np.array(self.tiles)[~own.is_complete].tolist()),
            mitigated=self._mitigated(raw, observed, notes),
            shape=self.shape,
        )
        if self.checks and not raw.is_complete[self._check_rows].any():
            notes.append(
                "The check circuits have no shots, so the error bars may leave out a bias."
            )
        return Decoded(measured, shots, notes)

    def blind_outputs(self) -> list[Vector]:
        """Return the tiles' means alone, and with what purely random shots would add to them."""
        empty = self._counts(Observations({})).of(slice(len(self.tiles)))
        random = empty._replace(
            accepted=empty.accepted + MAX_SHOTS * 0.5**self.measured_bits,
            shots=empty.shots + MAX_SHOTS,
        )
        values = estimate(random, self.linear).values
        return [self._joined(share * values, from_pairs(self.offsets)) for share in (0, 1)]

    @property
    def _check_rows(self) -> slice:
        return slice(len(self.tiles) + self.folded, None)

    def _as_data(self, pairs: Sequence[Pair]) -> Array:
        """Return stored pairs as complex numbers, or as real ones in a job of real data."""
        return from_pairs(pairs) if len(self.signs) > 2 else from_pairs(pairs).real

    def _counts(self, observed: Observations) -> TileCounts:
        """Return the shots of every row as arrays."""
        tags, columns = self.tags(), {data: column for column, data in enumerate(self.kept)}
        accepted = np.zeros((len(tags), len(self.signs), len(self.kept)))
        shots = np.zeros(accepted.shape[:2])
        for row, sign in np.ndindex(shots.shape):
            counts = observed.counts.get(tags[row][sign], {})
            shots[row, sign] = total_shots(counts)
            for (flag, data), times in counts.items():
                if not flag and data in columns:
                    accepted[row, sign, columns[data]] = times
        scales = [*self.scales, *self.scales[: self.folded], *(c.scales for c in self.checks)]
        strengths = [*self.strengths, *self.strengths[: self.folded]]
        strengths += [check.strength for check in self.checks]
        reference = np.outer(strengths, self._as_data(self.reference))
        return TileCounts(accepted, shots, np.array(scales), reference)

    def _values(self, counts: TileCounts) -> tuple[TileValues, NoiseFit]:
        """Return the outputs of every row, and the noise. A row that lacks shots has NaN."""
        values = np.full(counts.reference.shape, np.nan, np.complex128)
        variances, present = values.real.copy(), counts.is_complete
        own = counts.of(np.flatnonzero(present[: len(self.tiles)]))
        fit = fit_noise(own, self.expected_errors, 0.5**self.measured_bits)
        if present.any():
            found = estimate(counts.of(present), self.linear, fit.noise)
            values[present], variances[present] = found
        return TileValues(values, variances), fit

    def _bias(self, counts: TileCounts, found: TileValues, fit: NoiseFit) -> Bias:
        """Return the bias that the check tiles with shots and the data's own misfit show."""
        counts, found = counts.of(self._check_rows), found.of(self._check_rows)
        if not (present := counts.is_complete).any():
            return bias_from_misfit(fit)
        known = np.array([self._as_data(check.outputs) for check in self.checks])
        return measured_bias(found.of(present), counts.of(present), known[present], fit)

    def _output(
        self,
        counts: TileCounts,
        found: TileValues,
        fit: NoiseFit,
        gain: tuple[float, float] = (1.0, 0.0),
    ) -> dict[str, Any]:
        """Return the result's fields for these values, divided by a gain that has a variance."""
        data = slice(len(self.tiles))
        unshrunk = found.divided_by(gain[0], 0.0)
        bias = self._bias(counts, unshrunk, fit).variances(unshrunk.of(data), counts.of(data))
        bias += np.square(self.approximation_errors or [0.0])[:, None]
        own, offsets = found.of(data).divided_by(*gain), from_pairs(self.offsets)
        values = self._joined(own.values, offsets)

        def errors(variances: Reals) -> list[float]:
            return list(self._joined(np.sqrt(variances), 0 * offsets).real.tolist())

        lists: dict[str, Sequence[Any]] = {
            "values": to_pairs(values),
            "magnitudes": np.abs(values).tolist(),
            "errors": errors(own.variances + bias),
            "shot_errors": errors(own.variances),
        }
        gaps = np.isnan(values).tolist()
        return {
            name: [None if gap else entry for gap, entry in zip(gaps, entries, strict=True)]
            for name, entries in lists.items()
        }

    def _joined(self, measured: Array, offsets: Vector) -> Vector:
        """Return the whole flat output in the user's units, from the tiles that have circuits."""
        whole = np.repeat(offsets[:, None], len(self.kept), axis=1)
        whole[self.tiles] += measured
        return np.asarray(self._grid.joined(whole) * self.unit)

    def _mitigated(
        self, raw: TileCounts, observed: Observations, notes: list[str]
    ) -> Mitigated | None:
        """Return the values without the readout errors, the gain, or both, as the job asks."""
        corrected = self._without_readout_errors(raw, observed)
        if corrected is None and observed.readout_errors is not None:
            notes.append(
                "Readout errors are not mitigated, because the job holds no usable readout "
                "calibration for what took these shots."
            )
        if corrected is None and not self.folded:
            return None
        counts, count, gain = corrected or raw, len(self.tiles), None
        found, fit = self._values(counts)
        if self.folded:
            plain, folded = (found.of(slice(at, at + self.folded)) for at in (0, count))
            both = ~np.isnan(plain.values + folded.values)[:, 0]
            gain = measured_gain(plain.of(both), folded.of(both)) if both.any() else None
            if gain is None:
                notes.append(
                    "The gain is not undone, because the folded circuits show too little of the "
                    "output to measure it. Raise shots, or shorten the circuits with tiles: auto."
                )
        if corrected is None and gain is None:
            return None
        share = counts.accepted[:count].sum() / max(counts.shots[:count].sum(), 1)
        return Mitigated(
            **self._output(counts, found, fit, gain or (1.0, 0.0)),
            success_probability=min(max(share, 0), 1),
            gain=gain[0] if gain else None,
        )

    def _without_readout_errors(self, raw: TileCounts, observed: Observations) -> TileCounts | None:
        """Return the corrected counts, scaled down by as much as correcting makes them noisier."""
        if observed.readout_errors is None:
            return None
        accepted, shots, tags = raw.accepted.copy(), raw.shots.copy(), self.tags()
        for row, sign in np.ndindex(shots.shape):
            errors = observed.readout_errors.get(tag := tags[row][sign])
            if errors is None or not errors.can_be_undone:
                return None
            if shots[row, sign]:
                tally, inflation = errors.inverted(observed.counts[tag])
                accepted[row, sign] = tally[self.kept] / inflation
                shots[row, sign] /= inflation
        return raw._replace(accepted=accepted, shots=shots)
