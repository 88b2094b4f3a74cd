"""The circuits that read a job's own output state in several product bases."""

from dataclasses import dataclass

import numpy as np

from qconv.experiments.base import CircuitSpec
from qconv.experiments.bases.decoder import BasisDecoder, basis_tag
from qconv.experiments.bases.product import rotations
from qconv.experiments.length import length_circuits


@dataclass(frozen=True)
class BasisExperiment:
    """The job's own circuit, once for each of the decoder's bases."""

    constants: BasisDecoder

    def circuits(self) -> list[CircuitSpec]:
        axes = np.array(self.constants.axes)
        specs = [
            CircuitSpec(basis_tag(index), basis=dict(enumerate(gates)) if index else {})
            for index, gates in enumerate(rotations(axes))
        ]
        return specs + length_circuits(self.constants.rounds)

    def decoder(self) -> BasisDecoder:
        return self.constants
