"""The circuits of the readouts `distribution`, `state` and `amplitudes`."""

from dataclasses import dataclass

from qconv.classical.arrays import Vector
from qconv.experiments.base import CircuitSpec
from qconv.experiments.bases.amplitudes import AmplitudeDecoder, phase_tags
from qconv.experiments.bases.product import single_qubit_rotations
from qconv.experiments.length import length_circuits
from qconv.experiments.magnitudes.decoder import MagnitudeDecoder
from qconv.records.tags import MAIN_TAG, Tag

OVERLAP_TAG = Tag("overlap")
"""The circuit that undoes a given state, so that data = 0 has the fidelity as its probability."""


@dataclass(frozen=True)
class MagnitudeExperiment:
    """The job's own circuit, measured as it is and in any further settings that its readout has."""

    constants: MagnitudeDecoder
    overlap_with: Vector | None = None
    """For `readout: state`, the state whose overlap with the output is measured, as a score."""

    def circuits(self) -> list[CircuitSpec]:
        specs = [CircuitSpec(MAIN_TAG)]
        if self.overlap_with is not None:
            specs.append(CircuitSpec(OVERLAP_TAG, unprepare=self.overlap_with))
        if isinstance(self.constants, AmplitudeDecoder):
            n = sum(self.constants.axis_bits)
            for row, gates in enumerate(single_qubit_rotations(n)[1:]):
                specs.append(CircuitSpec(phase_tags(n)[row], basis={row // 2: gates[row // 2]}))
        return specs + length_circuits(self.constants.rounds)

    def decoder(self) -> MagnitudeDecoder:
        return self.constants
