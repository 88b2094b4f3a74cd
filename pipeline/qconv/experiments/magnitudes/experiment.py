"""The circuits of the readouts `distribution`, `state` and `amplitudes`."""

from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import Vector
from qconv.experiments.base import CircuitSpec
from qconv.experiments.length import length_circuits
from qconv.experiments.magnitudes.decoder import AmplitudeDecoder, MagnitudeDecoder, phase_tag
from qconv.records.tags import MAIN_TAG, Tag

OVERLAP_TAG = Tag("overlap")
"""The circuit that undoes a given state, so that data = 0 has the fidelity as its probability."""
_BASES = {"x": np.array([[1, 1], [1, -1]]) / 2**0.5, "y": np.array([[1, -1j], [1, 1j]]) / 2**0.5}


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
            specs += [
                CircuitSpec(phase_tag(axis, bit), basis={bit: turn + 0j})
                for bit in range(sum(self.constants.axis_bits))
                for axis, turn in _BASES.items()
            ]
        return specs + length_circuits(self.constants.rounds)

    def decoder(self) -> MagnitudeDecoder:
        return self.constants
