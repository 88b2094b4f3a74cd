"""Which method emulates a circuit, how long that should take, and the emulator's limit."""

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
"""A density matrix of this width takes 1 GiB."""
SECONDS_PER_DENSITY_ENTRY, SECONDS_PER_AMPLITUDE = 1.5e-8, 5e-9
"""For each two-qubit gate in an exact emulation. Measured on one core, at 10 and 22 qubits."""
EXACT_SECONDS = 2.0
"""How long an exact state fidelity may take where sampling would be quicker. A judgement:
nobody minds so short a wait."""
FIDELITY_MARGIN, FIDELITY_SECONDS, FIDELITY_SHARE = 0.005, 1.0, 0.3
"""A sampled state fidelity is refined to this margin, but for no more than these seconds or this
share of the shots' time. Judgements: two digits hold, and the shots remain the main cost."""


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
    errors = noise * expected_errors(native, device)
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
        self.seconds = gates * each
        """About how long `run` takes. It is counted, so the choice of method never varies."""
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
    ) -> Emulated:
        """Take the shots. `advance` is told each further part of `seconds` as it is done."""
        if self._sampler is None:
            chances, value = exact.simulate(self._model, self._answer)
            advance(self.seconds)
            fidelity = None if value is None else Estimate(value=value, low=value, high=value)
            return Emulated(exact.draw(chances, self._shots, rng), fidelity)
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
