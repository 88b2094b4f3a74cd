"""The magnitudes of the output in the user's units, and for `amplitudes` its phases."""

import math
from typing import Literal

import numpy as np

from qconv.classical.arrays import Indices, to_pairs
from qconv.classical.register import Register
from qconv.experiments.base import Decoded, Decoder, Observations, total_shots
from qconv.experiments.binomial import binomial_bounds, postselect, proportion
from qconv.experiments.length import LENGTH_TAG, NO_LENGTH_NOTE, unamplified_amplitude
from qconv.experiments.readout_errors import ShrunkCorrection
from qconv.records.scores import Measured, Mitigated
from qconv.records.tags import MAIN_TAG, Tag

WEAK_CORRECTION = 0.8
"""A mitigation that makes less than this share of its correction says so. A judgement."""


def phase_tag(axis: str, bit: int) -> Tag:
    """Return the tag of the circuit that reads data qubit `bit` along x or y."""
    return Tag(f"{axis}{bit}")


class MagnitudeDecoder(Decoder):
    """Turns the main circuit's accepted frequencies into magnitudes."""

    has_absolute_phase = False

    kind: Literal["magnitudes", "amplitudes"] = "magnitudes"
    axis_bits: list[int]
    """The data qubits of each axis, rows first."""
    flag_bits: int
    """The bits that must all read 0 for a shot to be accepted."""
    shape: list[int]
    """The output's shape. Its entries start at index 0 on each axis of the data register."""
    scale: float
    """The length of an output that every unamplified shot would pass, in the user's units."""
    rounds: int = 0
    """The rounds of amplitude amplification."""
    stated_quadrant: int | None = None
    """The quarter-turn that amplification ends in, for a job that has no circuit to measure it."""

    @property
    def kept(self) -> Indices:
        """The value of the data register for each output entry."""
        return Register(tuple(self.axis_bits)).indices(tuple(self.shape))

    def register_length(self, accepted_share: float, observed: Observations) -> float:
        """Return the length of all that the data register holds, in the user's units."""
        unamplified, quadrant = observed.counts.get(LENGTH_TAG), self.stated_quadrant or 0
        return self.scale * unamplified_amplitude(
            accepted_share, self.rounds, unamplified, quadrant
        )

    def decode(self, observed: Observations) -> Decoded:
        main = observed.counts.get(MAIN_TAG, {})
        if not (shots := total_shots(main)):
            return Decoded(None, 0)
        tally = postselect(main, sum(self.axis_bits))
        counts, accepted_share = tally[self.kept], float(tally.sum() / shots)
        measured = Measured(
            counts=counts.tolist(),
            success_probability=proportion(int(counts.sum()), shots),
            magnitudes=None,
            magnitude_intervals=None,
            shape=self.shape,
        )
        if not counts.any():
            return Decoded(measured, shots)
        notes = list[str]()
        if self.rounds and self.stated_quadrant is None and LENGTH_TAG not in observed.counts:
            notes.append(NO_LENGTH_NOTE)
        scale = self.register_length(accepted_share, observed) / math.sqrt(accepted_share)
        bounds = scale * np.sqrt(binomial_bounds(counts, shots))
        found = {
            "magnitudes": (scale * np.sqrt(counts / shots)).tolist(),
            "magnitude_intervals": [tuple(pair) for pair in bounds.T.tolist()],
            "mitigated": self._mitigated(observed, notes),
        }
        return Decoded(Measured(**dict(measured) | found), shots, notes)

    def _mitigated(self, observed: Observations, notes: list[str]) -> Mitigated | None:
        """Return the magnitudes without readout errors. If there are none, `notes` says why."""
        if observed.readout_errors is None:
            return None
        counts, kept = observed.counts[MAIN_TAG], self.kept
        if (errors := observed.readout_errors.get(MAIN_TAG)) is None:
            reason = "the job holds no readout calibration for what took these shots"
        elif not errors.can_be_undone:
            reason = "a bit is misread about half the time"
        elif not (correction := ShrunkCorrection(counts, errors)).tally[kept].any():
            reason = "readout errors explain all the accepted shots"
        else:
            shots, tally = total_shots(counts), correction.tally
            if correction.strength < WEAK_CORRECTION:
                notes.append(
                    f"Mitigation makes {correction.strength:.0%} of its correction to the data, "
                    "because at these shots more would add more shot noise than it removes error."
                )
            length = self.register_length(tally.sum() / shots, observed)
            return Mitigated(
                success_probability=min(tally[kept].sum() / shots, 1.0),
                magnitudes=(length * np.sqrt(tally[kept] / tally.sum())).tolist(),
            )
        notes.append(f"Readout errors are not mitigated, because {reason}.")
        return None


class AmplitudeDecoder(MagnitudeDecoder):
    """Adds the phases, from the circuits that read one data qubit along x or y."""

    kind: Literal["amplitudes"] = "amplitudes"

    def decode(self, observed: Observations) -> Decoded:
        measured, shots, notes = super().decode(observed)
        if measured is None or measured.magnitudes is None:
            return Decoded(measured, shots, notes)
        n = sum(self.axis_bits)
        tags = [MAIN_TAG, *(phase_tag(axis, bit) for bit in range(n) for axis in "xy")]
        tallies = {tag.setting: postselect(observed.counts.get(tag, {}), n) for tag in tags}
        if not all(tally.any() for tally in tallies.values()):
            note = "Some settings have no accepted shot, so no phases are recovered."
            return Decoded(measured, shots, [*notes, note])
        from qconv.experiments.magnitudes.phases import recover

        state, groups = recover(tallies, n, self.kept)
        length = self.register_length(tallies[MAIN_TAG.setting].sum() / shots, observed)
        measured = measured._replace(values=to_pairs(length * state), phase_groups=groups)
        return Decoded(measured, shots, [*notes, *[_undetermined(groups)] * (len(groups) > 1)])


def _undetermined(groups: list[list[int]]) -> str:
    shown = [str(g) if len(g) < 5 else f"[{g[0]}, {g[1]}, ... {g[-1]}]" for g in groups[:5]]
    return (
        f"The relative sign or phase is undetermined between the indices {' and '.join(shown)}"
        f"{' and others' if len(groups) > 5 else ''}: only zeros, or values too small for this "
        "many shots, connect them. Magnitudes, and signs within each group, still hold. "
        "readout: values measures every sign."
    )
