"""Quantum convolution, from a config to real hardware.

The names below are the public interface, with `qconv.operators` and `qconv.matrices`. They load
on first use, so that importing qconv costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qconv.circuits.adders import adder
    from qconv.circuits.block import BlockEncoding
    from qconv.circuits.box import block_encoding, convolution_box
    from qconv.circuits.program import Program
    from qconv.config import Config, load_config
    from qconv.errors import InputError, JobError, NotFinishedError, QconvError, VerificationError
    from qconv.result import Result, Sweep
    from qconv.workflow.collecting import cancel, collect
    from qconv.workflow.local import build, compile, rebuild_report, run
    from qconv.workflow.submitting import submit
    from qconv.workflow.sweeping import sweep

__all__ = [
    "BlockEncoding",
    "Config",
    "InputError",
    "JobError",
    "NotFinishedError",
    "Program",
    "QconvError",
    "Result",
    "Sweep",
    "VerificationError",
    "adder",
    "block_encoding",
    "build",
    "cancel",
    "collect",
    "compile",
    "convolution_box",
    "load_config",
    "rebuild_report",
    "run",
    "submit",
    "sweep",
]

_MODULES = (
    "errors",
    "result",
    "config",
    "circuits.adders",
    "circuits.box",
    "circuits.program",
    "workflow.local",
    "workflow.collecting",
    "workflow.submitting",
    "workflow.sweeping",
)
"""From the lightest to the heaviest."""


def __getattr__(name: str) -> Any:
    if name in __all__:
        modules = (import_module(f"{__name__}.{module}") for module in _MODULES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
