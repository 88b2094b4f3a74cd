"""Quantum convolution, from a config to real hardware.

The names in `__all__` are the public interface, and `help(qconv.run)` is a good place to start.
They load on first use, so that importing qconv costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qconv import matrices, operators
    from qconv.circuits.adders import adder
    from qconv.circuits.block import BlockEncoding
    from qconv.circuits.encodings import block_encoding, convolution_box
    from qconv.circuits.program import Program
    from qconv.config import Config, load_config
    from qconv.errors import InputError, JobError, NotFinishedError, QconvError, VerificationError
    from qconv.result import Result, Sweep
    from qconv.workflow.comparing import compare
    from qconv.workflow.extending import extend
    from qconv.workflow.external.analysing import analyse
    from qconv.workflow.hardware.collecting import cancel, collect
    from qconv.workflow.hardware.submitting import submit
    from qconv.workflow.local import build, compile, rebuild_report, run
    from qconv.workflow.state_preparation import prepare_state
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
    "analyse",
    "block_encoding",
    "build",
    "cancel",
    "collect",
    "compare",
    "compile",
    "convolution_box",
    "extend",
    "load_config",
    "matrices",
    "operators",
    "prepare_state",
    "rebuild_report",
    "run",
    "submit",
    "sweep",
]

_HOMES = {
    "errors": "InputError JobError NotFinishedError QconvError VerificationError",
    "result": "Result Sweep",
    "config": "Config load_config",
    "circuits.adders": "adder",
    "circuits.block": "BlockEncoding",
    "circuits.encodings": "block_encoding convolution_box",
    "circuits.program": "Program",
    "workflow.external.analysing": "analyse",
    "workflow.hardware.collecting": "cancel collect",
    "workflow.local": "build compile rebuild_report run",
    "workflow.state_preparation": "prepare_state",
    "workflow.hardware.submitting": "submit",
    "workflow.comparing": "compare",
    "workflow.extending": "extend",
    "workflow.sweeping": "sweep",
}
"""The names that each module defines."""


def __getattr__(name: str) -> Any:
    if name in ("matrices", "operators"):
        return import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
