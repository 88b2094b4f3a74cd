"""A hash of qconv's code and libraries, so that any change to them invalidates cached results."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

PACKAGES = (
    "qconv numpy scipy numba llvmlite rustworkx pytket pytket-quantinuum pytket-qiskit qiskit "
    "qiskit-aer qiskit-ibm-runtime qnexus nlft-qsp quantum-pecos pillow tifffile soundfile"
)
"""The libraries that can change a result's inputs, circuits, calibrations or emulated shots."""


@cache
def versions() -> dict[str, str]:
    """The version of Python, and of each of `PACKAGES` that is installed."""
    found = {"python": platform.python_version()}
    for package in PACKAGES.split():
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


@cache
def fingerprint() -> str:
    """A hash of every file of qconv, and of `versions`."""
    root, digest = Path(__file__).parents[1], hashlib.sha256(repr(versions()).encode())
    for path in sorted(root.rglob("*")):
        if path.is_file() and "__pycache__" not in path.relative_to(root).parts:
            digest.update(path.relative_to(root).as_posix().encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
