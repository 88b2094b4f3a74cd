"""The checks that a job's circuits pass before they are run, sent or exported."""

import logging
from collections.abc import Mapping, Sequence

from qconv.circuits.construction import Construction
from qconv.compiler.readout import Setting
from qconv.compiler.select.chooser import Compiled
from qconv.compiler.select.sizing import Choices
from qconv.compiler.verify.state_check import STOCK_TOLERANCE, TOLERANCE, verify
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit, check_runs_on
from qconv.errors import VerificationError
from qconv.result.compiled import NOT_SIMULATED
from qconv.result.verification import Verification

log = logging.getLogger(__name__)


def verify_all(
    compiled: Compiled,
    circuits: Mapping[str, NativeCircuit],
    settings: Sequence[Setting],
    choices: Choices,
    device: Device,
) -> str:
    """Check each circuit against what its parts say that they reached, and say how."""
    tolerance = TOLERANCE if choices.level == "best" else STOCK_TOLERANCE
    construction, rounds = compiled.construction, compiled.program.rounds
    verdicts = []
    for setting in settings:
        log.info("Verifying the compiled circuit (%s)", setting.name)
        check_runs_on(native := circuits[setting.name], device)
        supplied = compiled.body.inputs
        verdicts.append(verify(native, construction, rounds, supplied, setting.view, tolerance))
    return next((text for text in verdicts if text.startswith(NOT_SIMULATED)), verdicts[0])


def verified(
    compiled: Compiled,
    circuits: Mapping[str, NativeCircuit],
    settings: Sequence[Setting],
    choices: Choices,
    device: Device,
) -> Verification:
    """Check each circuit against the output that its fitted parts should give."""
    text = verify_all(compiled, circuits, settings, choices, device)
    found = Verification.of_old_folder(text)
    return (
        found if found.skipped else found.model_copy(update={"tolerance": float(text.split()[-1])})
    )


def checked_loss(construction: Construction, choices: Choices) -> float:
    """The loss against the exact answer. Raises if it is over a tolerance that was set."""
    loss = construction.loss()
    if choices.tolerance and not loss <= choices.tolerance:
        raise VerificationError(
            f"verification failed: the compiled circuit loses {loss:.3g} of state fidelity, and "
            f"the tolerance is {choices.tolerance:g}. Nothing was run or sent. Set tolerance: 0, "
            "and please report this config"
        )
    return loss
