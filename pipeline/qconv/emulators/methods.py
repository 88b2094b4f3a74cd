"""Which method emulates a circuit, how long that should take, and the emulator's limit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qconv.classical.register import Answer
from qconv.counts import Counts
from qconv.devices.device import Device
from qconv.devices.faults import error_budget
from qconv.devices.native import NativeCircuit
from qconv.emulators.channels import NoiseModel
from qconv.emulators.sampling import Scorer, ShotSampler
from qconv.errors import InputError
from qconv.limits import MAX_EMULATOR_WORK, MAX_SHOTS
from qconv.result.base import Estimate

MAX_DENSITY_QUBITS = 13
EXACT_SECONDS = 2.0
"""What an exact state fidelity is worth, where sampling would be quicker."""
SECONDS_PER_DENSITY_ENTRY = 2e-8
AER_SECONDS_PER_AMPLITUDE = 2e-9
"""Both are for each two-qubit gate in Aer."""
FIDELITY_MARGIN = 0.005
"""A sampled state fidelity is refined until its interval is this tight, or its time is spent."""
FIDELITY_SECONDS = 1.0
FIDELITY_SHARE = 0.3
"""Of the time that the shots take, if that is more than `FIDELITY_SECONDS`."""


class Emulated(NamedTuple):
    """The shots of one circuit."""

    counts: Counts
    state_fidelity: Estimate | None


def most_emulated_shots(gates: float, width: int, errors: float) -> int:
    """The emulator's limit for a circuit with this many expected errors in a shot."""
    if not errors or width <= MAX_DENSITY_QUBITS:
        return MAX_SHOTS
    # The shots without an error are all simulated as one.
    return int(min(MAX_EMULATOR_WORK / (max(gates, 1) * 2**width * min(errors, 1.0)), MAX_SHOTS))


def shot_limit(native: NativeCircuit, device: Device, noise: float) -> int:
    """The emulator's limit for a compiled circuit, with the device's errors times `noise`."""
    errors = noise * sum(error_budget(native, device).values())
    return most_emulated_shots(native.two_qubit_gates, len(native.qubits), errors)


def too_much_work(shots: int, gates: str, width: int, limit: str) -> InputError:
    """The refusal of an emulation that is past `most_emulated_shots`."""
    return InputError(
        f"{shots:,} noisy shots of {gates} gates on {width} qubits are past the emulator's limit "
        f"of {limit} for this circuit. Lower shots, set noise: none, or shrink the circuit with "
        "encoding: auto and tolerance: auto",
        "shots",
    )


class Emulation:
    """The plan for `shots` of one circuit, with the device's error rates times `noise`.

    With an `answer` it also finds the accepted state's fidelity.
    """

    def __init__(
        self,
        native: NativeCircuit,
        device: Device,
        noise: float,
        shots: int,
        answer: Answer | None = None,
    ):
        self._job, self._shots, self._answer = (native, device, noise), shots, answer
        self._sampler: ShotSampler | None = None
        self._scorer: Scorer | None = None
        width, gates = len(native.qubits), max(native.two_qubit_gates, 1)
        self.backend = "Aer, statevector"
        self.seconds = AER_SECONDS_PER_AMPLITUDE * gates * 2**width
        """About how long `run` takes. It is counted, so the choice of method never varies."""
        if not (noise and device.noisy):
            return
        self.backend = "Aer, density matrix"
        self.seconds = SECONDS_PER_DENSITY_ENTRY * gates * 4**width
        fits = width <= MAX_DENSITY_QUBITS
        if fits and answer and self.seconds <= EXACT_SECONDS:
            return
        limit = shot_limit(native, device, noise)
        if shots > limit:
            raise too_much_work(shots, f"{gates:,}", width, f"{limit:,}")
        model = NoiseModel(native, device, noise)
        sampler = ShotSampler(model)
        self._shot_seconds = sampler.trajectories.seconds(shots)
        if fits and self.seconds <= self._shot_seconds:
            return
        self.backend, self.seconds = "state vectors with sampled errors", self._shot_seconds
        self._sampler = sampler
        if answer:
            self._scorer = scorer = Scorer(model, answer)
            self._samples = scorer.affordable(max(FIDELITY_SECONDS, FIDELITY_SHARE * self.seconds))
            self.seconds += scorer.seconds(self._samples)

    def run(
        self, rng: np.random.Generator, advance: Callable[[float], None] = lambda _: None
    ) -> Emulated:
        """Take the shots. `advance` is told each further part of `seconds` as it is done."""
        if self._sampler is None:
            from qconv.emulators import aer

            counts, exact = aer.emulate(*self._job, self._shots, rng, self._answer)
            advance(self.seconds)
            fidelity = None if exact is None else Estimate(value=exact, low=exact, high=exact)
            return Emulated(counts, fidelity)
        counts = self._sampler.counts(
            self._shots, rng, lambda share: advance(share * self._shot_seconds)
        )
        if self._scorer is None:
            return Emulated(counts, None)
        rest = self.seconds - self._shot_seconds
        score = self._scorer.score(
            FIDELITY_MARGIN, self._samples, rng, lambda share: advance(share * rest)
        )
        return Emulated(counts, score.fidelity)
