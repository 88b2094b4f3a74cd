"""The stored decoder of `readout: amplitudes`, whose bases each rotate one data qubit."""

from typing import Literal

from qconv.experiments.base import Decoded, Observations
from qconv.experiments.bases.product import single_qubit_rotations
from qconv.experiments.binomial import postselect
from qconv.experiments.magnitudes.decoder import MagnitudeDecoder
from qconv.records.scores import Measured
from qconv.records.tags import MAIN_TAG, Tag


def phase_tags(n: int) -> list[Tag]:
    """Return the tags of the circuits that read each of `n` data qubits along x and then y."""
    return [Tag(f"{axis}{bit}") for bit in range(n) for axis in "xy"]


class AmplitudeDecoder(MagnitudeDecoder):
    """Adds to the magnitudes the signed values that fit the counts of all the settings."""

    kind: Literal["amplitudes"] = "amplitudes"
    real: bool = False
    """Whether the inputs are known to be real, so that the output is."""
    approximation_error: float = 0.0
    """The relative rms error that lossy gates or QSVT's polynomial give a typical signal."""

    def decode(self, observed: Observations) -> Decoded:
        measured, shots, notes = super().decode(observed)
        if measured is None or measured.magnitudes is None:
            return Decoded(measured, shots, notes)
        # It loads scipy, which a job that is only opened does not need.
        from qconv.experiments.bases.reading import StateReader

        n = sum(self.axis_bits)
        reader = StateReader(
            [MAIN_TAG, *phase_tags(n)],
            single_qubit_rotations(n),
            self.kept,
            self.real,
            self.scale,
            self.flag_bits,
            self.rounds,
            self.stated_quadrant or 0,
            self.approximation_error,
        )
        is_whole = all(postselect(observed.counts.get(tag, {}), n).any() for tag in reader.tags)
        if not (reading := reader.read(observed) if is_whole else None):
            note = "Some settings have no accepted shot, so no phases are recovered."
            return Decoded(measured, shots, [*notes, note])
        found = {**reading.fields, "fit": reading.fit, "phase_groups": reading.groups}
        return Decoded(Measured(**dict(measured) | found), shots, [*notes, *reading.notes])
