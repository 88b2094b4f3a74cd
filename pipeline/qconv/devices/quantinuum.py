"""Quantinuum's H2 machines, with the error rates that pytket-quantinuum publishes for them.

The rates are repeated here because that package takes seconds to import. A test compares them.
"""

from typing import NamedTuple

from qconv.catalog import QUANTINUUM_DEVICES
from qconv.devices.device import Calibration, Device

QUBITS = 56
SHOTS_PER_PROGRAM = 10_000


class Rates(NamedTuple):
    date: str
    one_qubit: float
    two_qubit: float
    readout: tuple[float, float]
    memory: float


PUBLISHED = {
    "H2-1": Rates("2025-04-30", 1.89e-5, 1.05e-3, (6.0e-4, 1.39e-3), 2.03e-4),
    "H2-2": Rates("2025-08-28", 2.8e-5, 8.3e-4, (6.7e-4, 1.2e-3), 1.2e-4),
}


def device(name: str, qubits: int = QUBITS, max_shots: int = SHOTS_PER_PROGRAM) -> Device:
    """A name that only an account lists is estimated with the newest machine's rates."""
    rates = PUBLISHED[QUANTINUUM_DEVICES.get(name, "H2-2")]
    calibration = Calibration(
        rates.date,
        (rates.one_qubit,) * qubits,
        (rates.readout,) * qubits,
        rates.two_qubit,
        rates.memory,
    )
    return Device(name, "quantinuum", qubits, calibration, True, max_shots)
