"""IBM's chips under `fractional_gates: true`: rzz, by any angle, in place of CZ."""

from pytket.circuit import OpType

from qconv.devices.ibm import Ibm


class Fractional(Ibm):
    """The family of IBM's chips with rzz as their two-qubit gate."""

    gates = frozenset({OpType.Rz, OpType.SX, OpType.X, OpType.ZZPhase})

    def takes_angle(self, angle: float) -> bool:
        """IBM calibrates rzz from 0 to pi/2, and refuses any other angle."""
        return 0 < angle <= 0.5
