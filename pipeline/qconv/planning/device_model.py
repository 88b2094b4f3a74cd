"""The outcome probabilities that a job stores, so that its machine can be checked against them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from qconv.classical.arrays import Reals
from qconv.compiler.batch import NARROW_QUBITS, CompiledCircuit
from qconv.devices.device import Device
from qconv.devices.faults import error_budget
from qconv.emulators import exact
from qconv.experiments.conjugates import copies_of
from qconv.records.compiled import ExpectedCounts
from qconv.records.tags import Tag
from qconv.scheduling.programs import ProgramPlan

MOST_OUTCOMES = 2048
"""The outcomes that are stored, unless one circuit has more. They add about 80 kB to a result, and
on the benchmark's workloads their circuits hold over half of the shots."""
HIGHER_SCALES = (4.0, 12.0, 36.0)
"""Further noise scales to simulate. Without them the device check must extrapolate, which on a
chip can be wrong by a factor of 6, because T1 decay does not lead to uniformly random bits."""
WIDEST_NOISELESS = 14
"""The qubits of the widest state vector that is simulated here, in well under a second."""
MOST_WORK = 3.3e7
"""Two-qubit gates times density-matrix entries in one optional simulation: about 0.1 s."""
MOST_OUTCOMES_AT_HIGHER_SCALES = 512
"""This bounds what `HIGHER_SCALES` add to a result. A job of more outcomes has one of them."""
ONE_HIGHER_SCALE = 12.0


def device_model(
    programs: Sequence[ProgramPlan], circuits: Mapping[Tag, CompiledCircuit], device: Device
) -> list[ExpectedCounts]:
    """Return what the circuits with the most shots should give, without noise and with it."""
    if not device.noisy:
        return []
    chosen = _noiseless_probabilities(programs, circuits, device)
    natives = {tag: circuits[tag].native for tag in chosen}
    is_cheap = sum(n.two_qubit_gates * 4 ** len(n.qubits) for n in natives.values()) <= MOST_WORK
    simulated = [tag for tag in chosen if is_cheap or len(natives[tag].qubits) <= NARROW_QUBITS]
    is_small = sum(map(len, chosen.values())) <= MOST_OUTCOMES_AT_HIGHER_SCALES
    noisy: dict[Tag, dict[float, Reals]] = {tag: {} for tag in chosen}
    worse_gates: dict[Tag, list[Reals]] = {tag: [] for tag in chosen}
    higher = (HIGHER_SCALES if is_small else (ONE_HIGHER_SCALE,)) if is_cheap else ()

    def simulate(machine: Device, scale: float) -> Iterator[tuple[Tag, Reals]]:
        found = exact.probabilities([natives[tag] for tag in simulated], machine, scale, coherent=0)
        return zip(simulated, found, strict=True)

    for scale in (1.0, *higher):
        for tag, probabilities in simulate(device, scale):
            noisy[tag][scale] = probabilities
    for scale in higher:
        worse = replace(device, calibration=device.calibration.with_worse_gates(scale))
        for tag, probabilities in simulate(worse, 1.0):
            worse_gates[tag].append(probabilities)
    coherent = _coherent_errors({tag: noisy[tag][1.0] for tag in simulated}, circuits, device)

    def expected(tag: Tag) -> ExpectedCounts:
        budget = error_budget(natives[tag], device)
        return ExpectedCounts(
            name=tag.name,
            errors=sum(budget.values()),
            gate_errors=budget["two-qubit gates"],
            coherent_errors=coherent.get(tag, 0.0),
            noiseless=chosen[tag].round(9).tolist(),
            scales=list(noisy[tag]),
            noisy=[by_flag[0].round(9).tolist() for by_flag in noisy[tag].values()],
            worse_gates=[by_flag[0].round(9).tolist() for by_flag in worse_gates[tag]],
        )

    return [*map(expected, chosen)]


def _noiseless_probabilities(
    programs: Sequence[ProgramPlan], circuits: Mapping[Tag, CompiledCircuit], device: Device
) -> dict[Tag, Reals]:
    """Return the accepted probabilities of the circuits with the most shots, where known."""
    if all(own.amplitudes is None for own in circuits.values()):
        return {}  # An input is supplied by the user's own circuit, or is too wide to know.

    def known(circuit: CompiledCircuit) -> Reals | None:
        if circuit.amplitudes is not None:
            return np.abs(circuit.amplitudes) ** 2
        # The circuit of `readout: state` is verified on one amplitude only.
        if len(circuit.native.qubits) <= WIDEST_NOISELESS:
            return np.asarray(exact.probabilities([circuit.native], device, 0.0)[0][0])
        return None

    by_shots = (tag for tags, _ in sorted(programs, key=lambda own: -own.shots) for tag in tags)
    chosen, outcomes = dict[Tag, Reals](), 0
    for tag in by_shots:
        if not tag.is_conjugate and (found := known(circuits[tag])) is not None:
            if chosen and (outcomes + len(found)) > MOST_OUTCOMES:
                break
            chosen[tag], outcomes = found, outcomes + len(found)
    return chosen


def _coherent_errors(
    incoherent: Mapping[Tag, Reals], circuits: Mapping[Tag, CompiledCircuit], device: Device
) -> dict[Tag, float]:
    """Return the distribution infidelity that coherent errors add, after conjugates are pooled."""
    copies = {tag: [own for own in copies_of(tag, True) if own in circuits] for tag in incoherent}
    whole = {tag: circuits[tag].probabilities for tags in copies.values() for tag in tags}
    lacking = [tag for tag, found in whole.items() if found is None]
    found = exact.probabilities([circuits[tag].native for tag in lacking], device)
    whole |= zip(lacking, found, strict=True)

    def infidelity(tag: Tag) -> float:
        pooled = np.mean(np.array([whole[own] for own in copies[tag]]), axis=0)
        return max(1 - float(np.sqrt(pooled * incoherent[tag]).sum()) ** 2, 0.0)

    return {tag: infidelity(tag) for tag in incoherent}
