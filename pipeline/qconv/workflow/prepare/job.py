"""A job that is ready for its shots, whatever its readout."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from qconv.classical.arrays import Reals
from qconv.classical.register import Answer
from qconv.config import Config
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import blaming
from qconv.result import Result


@dataclass(frozen=True)
class CompiledJob:
    """A job that is ready for its shots."""

    result: Result
    circuits: Mapping[str, NativeCircuit]
    """By readout setting."""
    device: Device
    answer: Answer | None
    parts: Mapping[str, NativeCircuit] = field(default_factory=dict)
    """With `readout: values`, each small circuit by itself, on the qubits that it is packed on."""
    chances: Mapping[str, Reals] = field(default_factory=dict)
    """For narrow ones, each outcome's chance under the config's noise, by flag and data."""


@contextmanager
def working_on(config: Config) -> Iterator[None]:
    """The context of all work on a config.

    Errors name its file, and sums are taken in one order whatever the number of cores.
    """
    with blaming(config.path), threadpool_limits(1, "blas"):
        yield
