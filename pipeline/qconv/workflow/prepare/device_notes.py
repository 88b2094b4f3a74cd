"""The notes on how a compiled job meets its device."""

import math
from collections.abc import Iterator

from qconv.circuits.construction import Construction
from qconv.compiler.select.candidates import Compiled, shortlist
from qconv.compiler.select.sizing import Choices
from qconv.config import Config
from qconv.devices.device import Device
from qconv.errors import InputError

WORTH_SAYING = 0.05
"""The share of two-qubit gates that fractional gates must save to earn a note. A judgement."""


def device_notes(config: Config, choices: Choices, compiled: Compiled) -> Iterator[str]:
    """Gates that the hardware skips, gates that it has to offer, and options with no effect."""
    device = compiled.device
    yield from _rounded_angles(compiled, is_exact=choices.tolerance == 0)
    if device.fractional and choices.level == "best":
        yield from _fractional_gain(choices, compiled, device.fractional)
    for key in (key for key, value in config.submit if value is True):
        if key not in device.family.submit_keys:
            yield f"submit.{key} is not used, because {device.name} does not offer it."
        elif choices.emulated:
            yield f"submit.{key} acts on the machine only. The emulation leaves it out."


def _rounded_angles(compiled: Compiled, is_exact: bool) -> Iterator[str]:
    smallest = compiled.device.family.smallest_angles
    skipped = [
        step.kind
        for step in compiled.main.instructions
        if step.kind in smallest and abs(math.remainder(step.params[0], 2)) < smallest[step.kind]
    ]
    if skipped:
        kinds = " and ".join(
            f"{skipped.count(kind):,} {kind.name} under {math.pi * angle:.0e} rad"
            for kind, angle in smallest.items()
            if kind in skipped
        )
        subject = (
            "1 gate has an angle" if len(skipped) == 1 else f"{len(skipped):,} gates have angles"
        )
        yield (
            f"{subject} that the hardware rounds to zero: {kinds}. Such gates are paid for and do "
            f"nothing. {_cure_for_small_angles(compiled.construction, is_exact)}"
        )


def _cure_for_small_angles(construction: Construction, is_exact: bool) -> str:
    if construction.traits.whole_adder and construction.adder and construction.adder.by_phases:
        return "This adder stays whole at any tolerance, but adder: hybrid has no small angle."
    if is_exact and construction.inputs.problem.kernel is not None:
        return "A tolerance lets qconv leave them out."
    return "They stay, because no circuit without them is known to keep within the tolerance."


def _fractional_gain(choices: Choices, compiled: Compiled, fractional: Device) -> Iterator[str]:
    construction, device = compiled.construction, compiled.device
    if len(compiled.main.qubits) > len(fractional.working_qubits):
        return
    if construction.approximation.is_lossy:
        # A fitted gate with a free angle does more, once there are enough of them to save one.
        if compiled.main.two_qubit_gates * WORTH_SAYING >= 1:
            yield f"fractional_gates: true should save two-qubit gates on {device.name}."
        return
    try:
        before, after = (
            shortlist(construction.inputs, choices, d)[0][0] for d in (device, fractional)
        )
    except InputError:
        return
    gates, fewer = before.two_qubit_gates, after.two_qubit_gates
    if fewer < (1 - WORTH_SAYING) * gates and after.errors < before.errors:
        yield (
            f"fractional_gates: true would need about {1 - fewer / gates:.0%} fewer two-qubit "
            f"gates on {device.name}, counted before routing."
        )
