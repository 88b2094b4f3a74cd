"""The magnitudes of the output in the user's units."""

import math
from typing import Literal

import numpy as np

from qconv.classical.arrays import Indices
from qconv.classical.register import Register
from qconv.experiments.base import Decoded, Decoder, Observations, total_shots
from qconv.experiments.binomial import binomial_bounds, postselect, proportion
from qconv.experiments.length import LENGTH_TAG, NO_LENGTH_NOTE, unamplified_amplitude
from qconv.experiments.readout_errors import ShrunkCorrection
from qconv.records.scores import Measured, Mitigated
from qconv.records.tags import MAIN_TAG

WEAK_CORRECTION = 0.8
"""A mitigation that makes less than this share of its correction says so. A judgement."""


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
