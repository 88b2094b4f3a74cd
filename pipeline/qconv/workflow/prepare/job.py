"""A job that is ready for its shots, whatever its readout."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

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


@contextmanager
def working_on(config: Config) -> Iterator[None]:
    """The context of all work on a config.

    Errors name its file, and sums are taken in one order whatever the number of cores.
    """
    with blaming(config.path), threadpool_limits(1, "blas"):
        yield
