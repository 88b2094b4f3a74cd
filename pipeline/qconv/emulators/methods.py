"""Choose the method that emulates a circuit, estimate its time, and enforce the work limit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qconv.classical.register import Answer
from qconv.counts import Counts
from qconv.devices.device import Device
from qconv.devices.faults import expected_errors
from qconv.devices.native import NativeCircuit
from qconv.emulators import exact
from qconv.emulators.channels import NoiseModel
from qconv.emulators.sampling import Scorer
from qconv.emulators.trajectories import Trajectories
from qconv.errors import InputError
from qconv.limits import MAX_EMULATOR_WORK, MAX_SHOTS
from qconv.records.base import Estimate

MAX_DENSITY_QUBITS = 13
"""A density matrix of this width takes 512 MiB."""
SECONDS_PER_DENSITY_ENTRY, SECONDS_PER_AMPLITUDE = 5e-9, 5e-9
"""Time of one two-qubit gate in an exact emulation. Measured on one core, at 11 and 22 qubits."""
EXACT_SECONDS = 2.0
"""How long an exact state fidelity may take where sampling would be quicker. A judgement:
nobody minds so short a wait."""
FIDELITY_MARGIN, FIDELITY_SECONDS, FIDELITY_SHARE = 0.005, 1.0, 0.3
"""A sampled state fidelity is refined to this margin, but for no more than these seconds or this
share of the shots' time. Judgements: two digits hold, and the shots remain the main cost."""


class EmulatedShots(NamedTuple):
    """The counts of one emulated circuit, and its state fidelity if that was asked for."""

    counts: Counts
    state_fidelity: Estimate | None


def most_emulated_shots(gates: float, width: int, errors: float) -> int:
    """The most shots that may be emulated of a circuit with `errors` expected errors a shot."""
    if not errors or width <= MAX_DENSITY_QUBITS:
        return MAX_SHOTS
    # The shots without an error are all simulated as one.
    return int(min(MAX_EMULATOR_WORK / (max(gates, 1) * 2**width * min(errors, 1.0)), MAX_SHOTS))


def shot_limit(native: NativeCircuit, device: Device, noise: float) -> int:
    """The most shots of `native` that may be emulated, with the device's errors times `noise`."""
    errors = noise * expected_errors(native, device)
    return most_emulated_shots(native.two_qubit_gates, len(native.qubits), errors)


def too_much_work(shots: int, gates: str, width: int, limit: str) -> InputError:
    """The error to raise for an emulation that exceeds `most_emulated_shots`."""
    return InputError(
        f"{shots:,} noisy shots of {gates} gates on {width} qubits are past the emulator's limit "
        f"of {limit} for this circuit. Lower shots, set noise: none, or shrink the circuit with "
        "encoding: auto and tolerance: auto",
        "shots",
    )


class Emulation:
    """An emulation of `shots` of one circuit, by whichever method should be quickest.

    `noise` and `coherent` are the factors of `NoiseModel`. With an `answer` it also computes the
    fidelity of the accepted state.
    """

    def __init__(
        self,
        native: NativeCircuit,
        device: Device,
        noise: float,
        shots: int,
        answer: Answer | None = None,
        coherent: float = 1.0,
    ):
        self._model = model = NoiseModel(native, device, noise, coherent)
        self._shots, self._answer = shots, answer
        self._sampler: Trajectories | None = None
        self._scorer: Scorer | None = None
        width, gates = len(native.qubits), max(native.two_qubit_gates, 1)
        self.backend = "exact density matrix" if model.noisy else "exact state vector"
        each = (
            SECONDS_PER_DENSITY_ENTRY * 4**width
            if model.noisy
            else SECONDS_PER_AMPLITUDE * 2**width
        )
        self.seconds = max(sum(len(gate.qubits) == 2 for gate in model.gates), 1) * each
        """Estimated time of `run`, from operation counts, so that the method never varies."""
        fits = width <= MAX_DENSITY_QUBITS
        if not model.noisy or (fits and answer and self.seconds <= EXACT_SECONDS):
            return
        limit = shot_limit(native, device, noise)
        if shots > limit:
            raise too_much_work(shots, f"{gates:,}", width, f"{limit:,}")
        sampler = Trajectories(model)
        self._shot_seconds = sampler.seconds(shots)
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
    ) -> EmulatedShots:
        """Take the shots. `advance` is called with the estimated seconds of each finished piece."""
        if self._sampler is None:
            chances, value = exact.simulate(self._model, self._answer)
            advance(self.seconds)
            fidelity = None if value is None else Estimate(value=value, low=value, high=value)
            return EmulatedShots(exact.draw(chances, self._shots, rng), fidelity)
        counts = self._sampler.counts(
            self._shots, rng, lambda share: advance(share * self._shot_seconds)
        )
        if self._scorer is None:
            return EmulatedShots(counts, None)
        rest = self.seconds - self._shot_seconds
        score = self._scorer.score(
            FIDELITY_MARGIN, self._samples, rng, lambda share: advance(share * rest)
        )
        return EmulatedShots(counts, score.fidelity)
