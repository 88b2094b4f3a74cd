"""Gate sets, coupling, calibration and prices. Everything here works offline."""

from qconv.catalog import DEVICES, IBM_DEVICES, QUANTINUUM_DEVICES
from qconv.devices import ibm, quantinuum
from qconv.devices.device import Calibration, Device
from qconv.errors import InputError
from qconv.limits import MAX_N, MAX_SHOTS
from qconv.spelling import suggestion

_IDEAL_QUBITS = 8 * MAX_N


def get_device(name: str) -> Device:
    if name in QUANTINUUM_DEVICES:
        return quantinuum.device(name)
    if name in IBM_DEVICES:
        return ibm.snapshot(name)
    if name == "ideal":
        flawless = Calibration(None, (0.0,) * _IDEAL_QUBITS, ((0.0, 0.0),) * _IDEAL_QUBITS, 0.0)
        return Device(name, "ideal", _IDEAL_QUBITS, flawless, True, MAX_SHOTS)
    raise InputError(
        f"unknown device {name!r}: only `qconv submit` can look a name up in your account. "
        + suggestion(name, DEVICES),
        "device",
    )
