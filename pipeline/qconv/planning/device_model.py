"""The outcome probabilities that a job stores, so that its machine can be checked against them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from qconv.classical.arrays import Reals
from qconv.compiler.batch import NARROW_QUBITS, CompiledCircuit
from qconv.devices.device import Device
from qconv.devices.faults import expected_errors
from qconv.emulators import exact
from qconv.experiments.conjugates import copies_of
from qconv.records.compiled import ExpectedCounts
from qconv.records.tags import Tag
from qconv.scheduling.programs import ProgramPlan

MOST_OUTCOMES = 2048
"""The outcomes that are stored, unless one circuit has more. They add about 40 kB to a result, and
on the benchmark's workloads their circuits hold over half of the shots."""


def device_model(
    programs: Sequence[ProgramPlan], circuits: Mapping[Tag, CompiledCircuit], device: Device
) -> list[ExpectedCounts]:
    """Return what the circuits with the most shots should give, without noise and with it."""
    if not device.noisy:
        return []
    by_shots = (tag for tags, _ in sorted(programs, key=lambda own: -own.shots) for tag in tags)
    chosen, outcomes = dict[Tag, Reals](), 0
    for tag in by_shots:
        if not tag.is_conjugate and (amplitudes := circuits[tag].amplitudes) is not None:
            if chosen and (outcomes + len(amplitudes)) > MOST_OUTCOMES:
                break
            chosen[tag], outcomes = np.abs(amplitudes) ** 2, outcomes + len(amplitudes)
    narrow = [tag for tag in chosen if len(circuits[tag].native.qubits) <= NARROW_QUBITS]
    natives = [circuits[tag].native for tag in narrow]
    incoherent = dict(zip(narrow, exact.probabilities(natives, device, coherent=0.0), strict=True))
    copies = {tag: [own for own in copies_of(tag, True) if own in circuits] for tag in narrow}
    whole = {tag: circuits[tag].probabilities for tags in copies.values() for tag in tags}
    lacking = [tag for tag, found in whole.items() if found is None]
    found = exact.probabilities([circuits[tag].native for tag in lacking], device)
    whole |= zip(lacking, found, strict=True)

    def expected(tag: Tag, noiseless: Reals) -> ExpectedCounts:
        native = circuits[tag].native
        errors = expected_errors(native, device)
        if tag in incoherent:
            pooled = np.mean(np.array([whole[own] for own in copies[tag]]), axis=0)
            coherent = max(1 - float(np.sqrt(pooled * incoherent[tag]).sum()) ** 2, 0.0)
            noisy = incoherent[tag][0]
        else:
            noisy, coherent = (
                _by_formula(noiseless, errors, len(native.register("flag"))),
                errors / 4,
            )
        return ExpectedCounts(
            name=tag.name,
            errors=errors,
            coherent_errors=coherent,
            noiseless=noiseless.round(9).tolist(),
            noisy=noisy.round(9).tolist(),
        )

    return [expected(tag, noiseless) for tag, noiseless in chosen.items()]


def _by_formula(noiseless: Reals, errors: float, flag_bits: int) -> Reals:
    """Return the accepted probabilities of a circuit that is too wide to simulate quickly.

    A shot with an error is taken to hold random data, and to be accepted at a rate midway between
    that of a flawless shot and that of random flags.
    """
    clean, accepted = math.exp(-errors), (noiseless.sum() + 0.5**flag_bits) / 2
    return np.asarray(clean * noiseless + (1 - clean) * accepted / len(noiseless))
