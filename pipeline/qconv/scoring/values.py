"""The output of a `readout: values` job, from its counts and stated scales, and its score."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qconv.classical.arrays import ROUNDING, Vector, from_pairs, split_norm, to_pairs
from qconv.counts import Counts
from qconv.limits import MAX_SHOTS
from qconv.records.job import ResultData, output_shape
from qconv.records.machine import Execution
from qconv.records.scores import Measured, Mitigated
from qconv.scoring import intervals
from qconv.scoring.baselines import shifts_of
from qconv.scoring.mitigation import stored_errors
from qconv.values.decoding import BEST_SNR, Counted, Decoded, decode, measured_gain, without_gain
from qconv.values.tiles import Grid


def snr(found: Vector, exact: Vector) -> float | None:
    """The score in dB. None if values are missing, or if the exact output is constant."""
    spread = split_norm(exact - exact.mean())[1]
    if spread <= 100 * ROUNDING * split_norm(exact)[1] or np.isnan(found).any():
        return None
    return -20 * math.log10(max(split_norm(found - exact)[1] / spread, 10 ** (-BEST_SNR / 20)))


def snr_control(result: ResultData) -> float | None:
    """The best score with no kernel on the device.

    That is of the tiles' means, of purely random shots, whose scales alone say a little, or of the
    signal shifted, scaled and raised.
    """
    job = _Job(result)
    unit, length = split_norm(job.exact)
    empty, chance = job.counted({}), 0.5 ** (result.circuit.n + result.circuit.flag_bits)
    random = empty._replace(
        accepted=empty.accepted + MAX_SHOTS * chance, shots=empty.shots + MAX_SHOTS
    )
    from_random = job.decoded(random).values
    guesses = [job.joined(share * from_random, job.offsets) for share in (0, 1)]
    for shifts in shifts_of(result):
        centred = shifts.period - shifts.period.mean()
        windows = [shifts.nearest(unit)]
        if centred.any():
            windows.append(replace(shifts, period=centred).nearest(unit - unit.mean()))
        for window in windows:
            basis = np.stack([window, np.ones(len(unit))], axis=1)
            guesses.append(basis @ np.linalg.lstsq(basis, unit)[0] * length)
    scores = [score for guess in guesses if (score := snr(guess, job.exact)) is not None]
    return max(scores, default=None)


def measured_values(
    result: ResultData, counts: Mapping[str, Counts], execution: Execution, notes: list[str]
) -> tuple[Measured, float | None]:
    """What the counts show, and its SNR. What could not be mitigated joins `notes`."""
    job = _Job(result)
    raw, plain = job.counted(counts), len(job.plan.tiles)
    decoded = job.decoded(raw)
    fields, score = job.output(decoded)
    accepted = raw.accepted[:plain].sum(axis=1) * (job.grid.places[job.plan.tiles] >= 0)
    by_tile = np.zeros(job.grid.places.shape, np.int64)
    by_tile[job.plan.tiles] = accepted
    lacking = np.array(job.plan.tiles)[~raw.shots[:plain].all(axis=1)]
    measured = Measured(
        **fields,
        counts=job.grid.joined(by_tile).tolist(),
        success_probability=intervals.proportion(
            int(accepted.sum()), max(int(raw.shots[:plain].sum()), 1)
        ),
        magnitude_intervals=None,
        missing_tiles=sorted(lacking.tolist()),
        mitigated=_mitigated(job, raw, counts, execution, notes),
        shape=list(job.grid.output),
    )
    return measured, score


def _mitigated(
    job: "_Job", raw: Counted, counts: Mapping[str, Counts], execution: Execution, notes: list[str]
) -> Mitigated | None:
    """The values without the readout errors, the gain, or both, as far as the config asks."""
    corrected = None
    if "readout" in job.result.config["mitigation"]:
        corrected = job.without_misreading(raw, counts, execution)
        if corrected is None:
            notes.append(
                "Readout errors are not mitigated, because the job holds no usable readout "
                "calibration for what took these shots."
            )
    if corrected is None and not job.plan.folded:
        return None
    best, plain, found = corrected or raw, len(job.plan.tiles), None
    decoded = job.decoded(best)
    if job.plan.folded:
        folded = job.decoded(best, folded=True)
        both = np.flatnonzero(~np.isnan(folded.values + decoded.values[: job.plan.folded])[:, 0])
        found = measured_gain(decoded.of(both), folded.of(both)) if len(both) else None
        if found is None:
            notes.append(
                "The gain is not undone, because the folded circuits show too little of the "
                "output to measure it. Raise shots, or shorten the circuits with tiles: auto."
            )
    if corrected is None and found is None:
        return None
    fields, score = job.output(without_gain(decoded, *found) if found else decoded)
    share = best.accepted[:plain].sum() / max(best.shots[:plain].sum(), 1)
    gain = found[0] if found else None
    return Mitigated(**fields, success_probability=min(max(share, 0), 1), snr=score, gain=gain)


class _Job:
    """A job's stated scales as arrays."""

    def __init__(self, result: ResultData):
        assert result.readout.decoding
        self.result, self.plan = result, result.readout.decoding
        self.grid = Grid(output_shape(result), tuple(self.plan.step))
        self.offsets = from_pairs(self.plan.offsets)

    @cached_property
    def exact(self) -> Vector:
        """The right answer, for scoring alone."""
        return from_pairs(self.result.ideal.values or [])

    def counted(self, counts: Mapping[str, Counts]) -> Counted:
        """The shots of each tile, and then of each folded one."""
        plan, names = self.plan, self.plan.parts()
        accepted = np.zeros((len(names), len(plan.signs), 2**self.result.circuit.n))
        shots = np.zeros(accepted.shape[:2])
        for place, name in np.ndenumerate(np.array(names)):
            for (flag, data), times in counts.get(str(name), {}).items():
                shots[place] += times
                accepted[(*place, data)] += 0 if flag else times
        tiles = [*range(len(plan.tiles)), *range(plan.folded)]
        reference = from_pairs(plan.reference)
        reference = np.outer(plan.strengths, reference if len(plan.signs) > 2 else reference.real)
        return Counted(
            accepted[..., plan.kept], shots, np.array(plan.scales)[tiles], reference[tiles]
        )

    def without_misreading(
        self, raw: Counted, counts: Mapping[str, Counts], execution: Execution
    ) -> Counted | None:
        """The counts with readout errors undone, and as many fewer as that makes them noisier."""
        accepted, shots = raw.accepted.copy(), raw.shots.copy()
        for place, name in np.ndenumerate(np.array(self.plan.parts())):
            errors = stored_errors(self.result, execution, str(name))
            if errors is None or not errors.can_be_undone:
                return None
            if shots[place]:
                tally, inflation = errors.undone(counts[str(name)])
                accepted[place] = tally[self.plan.kept] / inflation
                shots[place] /= inflation
        return raw._replace(accepted=accepted, shots=shots)

    def decoded(self, counted: Counted, folded: bool = False) -> Decoded:
        """The outputs of the plain or of the folded tiles. One that lacks shots has NaN."""
        plain = len(self.plan.tiles)
        rows = np.arange(plain, len(counted.shots)) if folded else np.arange(plain)
        values = np.full((len(rows), len(self.plan.kept)), np.nan, np.complex128)
        variances = values.real.copy()
        if (present := counted.shots[rows].all(axis=1)).any():
            some = Counted(*(array[rows[present]] for array in counted))
            values[present], variances[present] = decode(some, self.plan.linear)
        return Decoded(values, variances)

    def joined(self, measured: Any, offsets: Vector) -> Vector:
        """The whole flat output in the user's units, from the tiles that have circuits."""
        whole = np.repeat(offsets[:, None], len(self.plan.kept), axis=1)
        whole[self.plan.tiles] += measured
        return np.asarray(self.grid.joined(whole) * self.plan.unit)

    def output(self, decoded: Decoded) -> tuple[dict[str, Any], float | None]:
        """The fields of a result that hold an output, and its SNR."""
        values = self.joined(decoded.values, self.offsets)
        errors = self.joined(np.sqrt(decoded.variances), 0 * self.offsets).real
        lists = {"values": to_pairs(values), "magnitudes": abs(values).tolist()}
        lists["errors"] = errors.tolist()
        gaps = np.isnan(values).tolist()
        fields = {
            name: [None if gap else entry for gap, entry in zip(gaps, entries, strict=True)]
            for name, entries in lists.items()
        }
        return fields, snr(values, self.exact) if self.result.ideal.values else None
