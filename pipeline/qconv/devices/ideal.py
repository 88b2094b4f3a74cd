"""The `ideal` device: Quantinuum's gates on any pair, with no errors, no price and no vendor."""

from qconv.devices.device import Calibration, Device
from qconv.devices.prices import GateUnits
from qconv.devices.quantinuum import TrappedIons
from qconv.limits import MAX_N, MAX_SHOTS

QUBITS = 8 * MAX_N
"""More than any encoding and adder take, so that this device never limits a job."""


class Flawless(TrappedIons):
    """The family of the one flawless device."""

    name = "ideal"
    tariff = GateUnits()
    vendor = None
    noisy = False

    def device(self, name: str) -> Device:
        flawless = Calibration(None, (0.0,) * QUBITS, ((0.0, 0.0),) * QUBITS, 0.0)
        return Device(name, self, QUBITS, flawless, True, MAX_SHOTS)
