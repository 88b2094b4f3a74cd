"""The registry of adders, encodings and devices, by name.

It imports no SDK, so a config is checked without loading one. Each adder and encoding is a
record in `qconv.circuits.adders` or `qconv.circuits.encodings`, and each family of devices is a
class in `qconv.devices`.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

ADDERS = {
    "recursive": "the paper's Algorithm 2, from the recursion of the reflected generator",
    "bitwise": "the paper's Algorithm 3, one controlled incrementer for each addend bit",
    "qft": "Draper's adder: phases in the Fourier basis, no work qubit",
    "cuccaro": "ripple carry held in the addend, one work qubit",
    "takahashi": "ripple carry with no work qubit",
    "vbe": "Vedral, Barenco and Ekert's ripple carry, one work qubit for each carry",
    "hybrid": "ripple carry on the low bits, Fourier basis on the top three",
    "lookahead": "carry lookahead, logarithmic depth",
}

ENCODINGS = {
    "asymmetric": "the paper's: kernel state, adder, Hadamards",
    "weighted": "square roots of the weights on both sides of the adder",
    "fourier": "both spectra as states, multiplied by postselection",
    "spectral": "one flag qubit that carries the kernel's spectrum",
    "toeplitz": "only the rows that the output keeps, which is not the paper's circulant",
    "pauli": "the paper's baseline, a sum of Pauli strings",
    "symmetric": "the paper's counter-example: applies |b|^2, not the convolution",
}

AUTO_ENCODINGS = ("spectral", "weighted", "fourier", "asymmetric", "toeplitz")
AUTO_ADDERS = ("qft", "hybrid", "cuccaro", "takahashi")
"""What `auto` weighs. Ties go to the earlier one, and no other that convolves is ever cheaper."""

QUANTINUUM_DEVICES = {
    "H2-1": "H2-1",
    "H2-1E": "H2-1",
    "H2-1SC": "H2-1",
    "H2-1LE": "H2-1",
    "H2-2": "H2-2",
    "H2-2E": "H2-2",
    "H2-2SC": "H2-2",
    "H2-2LE": "H2-2",
    "H2-Emulator": "H2-2",
}
"""Each name, and the machine whose published error rates stand for it."""

IBM_DEVICES = (
    "ibm_aachen",
    "ibm_berlin",
    "ibm_boston",
    "ibm_fez",
    "ibm_kingston",
    "ibm_marrakesh",
    "ibm_miami",
    "ibm_pittsburgh",
)

HELIOS_DEVICES = ("Helios-1", "Helios-1E", "Helios-1SC")


class FamilyEntry(NamedTuple):
    """Where a family of devices is defined, and which device names belong to it."""

    location: str
    """Its subclass of `Family`, as `module:Class`."""
    devices: tuple[str, ...]
    """The names that work offline."""
    account_name: Callable[[str], str | None] = lambda text: None
    """The proper spelling of a name that only an account could list, if `text` looks like one."""
    prefers_dynamic: bool = False
    """Whether feed-forward is quick enough that `profile: filter` should use it."""


def _h2_name(text: str) -> str | None:
    return text.upper() if re.fullmatch(r"H2-[A-Z0-9-]{1,20}", text.upper()) else None


def _helios_name(text: str) -> str | None:
    match = re.fullmatch(r"helios-(\d{1,2}(?:e|sc)?)(-lite)?", text.lower())
    return f"Helios-{match[1].upper()}{match[2] or ''}" if match else None


def _ibm_name(text: str) -> str | None:
    match = re.fullmatch(r"ibm[_ -]([a-z0-9_]{1,30})", text.lower())
    return f"ibm_{match[1]}" if match else None


FAMILIES = {
    "ideal": FamilyEntry("qconv.devices.quantinuum:IdealFamily", ("ideal",)),
    "quantinuum": FamilyEntry(
        "qconv.devices.quantinuum:H2", tuple(QUANTINUUM_DEVICES), _h2_name, prefers_dynamic=True
    ),
    "helios": FamilyEntry(
        "qconv.devices.quantinuum:Helios", HELIOS_DEVICES, _helios_name, prefers_dynamic=True
    ),
    "ibm": FamilyEntry("qconv.devices.ibm:Ibm", IBM_DEVICES, _ibm_name),
}


def offline_devices() -> tuple[str, ...]:
    """The devices that need no account. `submit` also takes any other that an account lists."""
    return tuple(name for entry in FAMILIES.values() for name in entry.devices)


def account_device(text: str) -> str | None:
    """The proper spelling of a device that an account could list, if some family claims `text`."""
    return next(filter(None, (entry.account_name(text) for entry in FAMILIES.values())), None)
