"""Gate sets, coupling, calibration and prices. Everything here works offline."""

import pkgutil
from collections.abc import Mapping

from qconv.catalog import FAMILIES, offline_devices
from qconv.devices.device import Device, Family
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError
from qconv.records.machine import DeviceSummary
from qconv.spelling import suggestion


def family_of(name: str) -> Family:
    """The family of the device with this name, which may be one that only an account lists."""
    for entry in FAMILIES.values():
        if name in entry.devices or entry.account_name(name) == name:
            family: Family = pkgutil.resolve_name(entry.location)()
            return family
    raise InputError(f"unknown device {name!r}. {suggestion(name, offline_devices())}", "device")


def is_paid(name: str) -> bool:
    """Whether a job that is submitted to this device needs a budget and a confirmation."""
    return family_of(name).is_paid(name)


def get_device(name: str, fractional_gates: bool = False) -> Device:
    """The device with this name, from the data that ship with qconv and its dependencies."""
    if name not in offline_devices():
        raise InputError(
            f"unknown device {name!r}: only `qconv submit` can look a name up in your account. "
            + suggestion(name, offline_devices()),
            "device",
        )
    return with_gates(family_of(name).device(name), fractional_gates)


def with_gates(device: Device, fractional_gates: bool) -> Device:
    """Return `device`, or its fractional-gate form if that is asked for. Raise if it has none."""
    if not fractional_gates:
        return device
    if device.fractional is None:
        offered = [name for name in offline_devices() if get_device(name).fractional]
        raise InputError(
            f"{device.name} has no fractional gates to turn on. Remove the key, or choose one of "
            + ", ".join(offered),
            "fractional_gates",
        )
    return device.fractional


def device_summary(device: Device, circuits: Mapping[str, NativeCircuit]) -> DeviceSummary:
    """The facts about `device` that a result stores, so that analysis needs no device object."""
    rates = device.calibration
    return DeviceSummary(
        name=device.name,
        family=device.family.name,
        calibration_date=rates.date,
        coupling=None if device.coupling is None else list(device.coupling),
        noisy=device.noisy,
        readout_errors={
            setting: {
                register: [rates.readout[qubit] for qubit in native.register(register)]
                for register in ("data", "flag")
            }
            for setting, native in circuits.items()
        },
    )
