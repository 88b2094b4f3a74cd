"""Moved to devices/device.py."""

from qconv.devices.device import Family, Packing

__all__ = ["Family", "Packing"]
