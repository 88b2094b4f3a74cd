"""The stored decoder of `readout: values` for a state that is read in several product bases."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from qconv.experiments.base import Decoded, Decoder, Observations, total_shots
from qconv.experiments.bases.product import rotations
from qconv.experiments.binomial import postselect, proportion
from qconv.experiments.length import LENGTH_TAG, NO_LENGTH_NOTE
from qconv.records.base import Pair
from qconv.records.scores import Measured, Mitigated
from qconv.records.tags import MAIN_TAG, Tag


def basis_tag(index: int) -> Tag:
    """Return the tag of a basis's circuit. The first basis measures the output as it is."""
    return Tag(f"basis{index}") if index else MAIN_TAG


class BasisDecoder(Decoder):
    """Fits one pure state over a flat background to the counts of all bases."""

    has_absolute_phase = False

    kind: Literal["bases"] = "bases"
    axes: list[list[Pair]]
    """By basis and data qubit, the Bloch axis that reads 0: polar angle, azimuth, in half-turns."""
    real: bool
    """Whether the inputs are real, so that the output is."""
    kept: list[int]
    """The value of the data register for each output entry."""
    shape: list[int]
    """The output's shape."""
    scale: float
    """The length of an output that every unamplified shot would pass, in the user's units."""
    flag_bits: int
    """The bits that must read 0 for a shot to be accepted."""
    rounds: int = 0
    """The rounds of amplitude amplification."""
    approximation_error: float = 0.0
    """The relative rms error that lossy gates or QSVT's polynomial give a typical signal."""

    @property
    def n(self) -> int:
        """The qubits of the data register."""
        return len(self.axes[0])

    def decode(self, observed: Observations) -> Decoded:
        # It loads scipy, which a job that is only opened does not need.
        from qconv.experiments.bases.reading import StateReader

        tags = [basis_tag(index) for index in range(len(self.axes))]
        counts = [own for tag in tags if total_shots(own := observed.counts.get(tag, {}))]
        if not (shots := sum(map(total_shots, counts))):
            return Decoded(None, 0)
        reader = StateReader(
            tags,
            rotations(np.array(self.axes)),
            np.array(self.kept),
            self.real,
            self.scale,
            self.flag_bits,
            self.rounds,
            approximation_error=self.approximation_error,
        )
        # Only the first basis tells which shots lie outside an output that is cut.
        inside = counts if len(self.kept) == 2**self.n else counts[:1]
        hits = sum(int(postselect(own, self.n)[self.kept].sum()) for own in inside)
        measured = Measured(
            counts=np.sum([postselect(own, self.n)[self.kept] for own in counts], axis=0).tolist(),
            success_probability=proportion(hits, sum(map(total_shots, inside))),
            magnitudes=None,
            magnitude_intervals=None,
            shape=self.shape,
        )
        if (reading := reader.read(observed)) is None:
            return Decoded(measured, shots)
        notes = [*reading.notes, *self._missing_circuits(observed, len(counts))]
        found = {**reading.fields, "magnitudes": reading.magnitudes, "fit": reading.fit}
        if observed.readout_errors is not None:
            if corrected := reader.read(observed, corrected=True):
                found["mitigated"] = Mitigated(
                    **corrected.fields,
                    magnitudes=corrected.magnitudes,
                    success_probability=corrected.accepted_share,
                )
            else:
                notes.append(
                    "Readout errors are not mitigated, because the job holds no usable readout "
                    "calibration for what took these shots."
                )
        return Decoded(Measured(**dict(measured) | found), shots, notes)

    def _missing_circuits(self, observed: Observations, present: int) -> Iterator[str]:
        if present < len(self.axes):
            yield (
                f"Only {present} of the {len(self.axes)} bases have shots, and the values are "
                "fitted to those."
            )
        if self.rounds and not total_shots(observed.counts.get(LENGTH_TAG, {})):
            yield NO_LENGTH_NOTE
