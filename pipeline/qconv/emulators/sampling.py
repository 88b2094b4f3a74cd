"""The fidelity of the accepted state, from state vectors with sampled errors."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Reals
from qconv.classical.register import Answer
from qconv.emulators.channels import NoiseModel
from qconv.emulators.trajectories import ShotBatch, Trajectories
from qconv.progress import log
from qconv.records.base import NORMAL_QUANTILE, Estimate

FEWEST_SAMPLES = 200
"""The smallest sample. Measured: its 95% intervals cover the true value 95% of the time."""
MOST_SAMPLES = 20_000
"""The largest sample. It gives a margin of 0.007 even where half the shots have an error."""
USEFUL_MARGIN, OVERTIME_SECONDS = 0.025, 20.0
"""If the margin is still above this after the planned samples, sampling goes on for this long.
A judgement: a wider margin cannot rank two circuits, and a longer wait would need a warning."""
SINGLE_ROUNDING = 1e-6
"""The margin added for single precision: about ten times its rounding unit."""


class SampledScore(NamedTuple):
    """A noisy circuit's state fidelity and acceptance probability, estimated by sampling."""

    fidelity: Estimate | None
    """The accepted state's fidelity before the data is read. None if no shot can be accepted."""
    accepted: float
    """The share of shots that pass postselection."""
    accepted_margin: float
    """Half the width of its 95% interval."""


def _ignore_progress(_: float) -> None:
    """The default progress callback."""


class Scorer:
    """Estimates a circuit's state fidelity and accepted share.

    The shots without an error are all alike, so their part is exact. Only the faulty ones are
    sampled, and each gives its overlap and its chance of acceptance exactly, not as a coin toss.
    """

    def __init__(self, model: NoiseModel, answer: Answer):
        self._trajectories = Trajectories(model, model.data, model.flags)
        self._target = answer.state.conj().astype(np.complex64)
        inside = np.zeros(len(answer.state))
        inside[answer.kept] = 1
        read_inside = inside
        for bit, confusion in model.data_confusion():
            read_inside = (confusion @ read_inside.reshape(-1, 2, 2**bit)).ravel()
        self._masks = np.array([inside, read_inside], dtype=np.float32).T

    def seconds(self, samples: int) -> float:
        """Estimate the time for this many samples."""
        return self._trajectories.seconds(samples, faulty=self._trajectories.rate > 0)

    def affordable(self, seconds: float) -> int:
        """Estimate how many samples fit in this time, but return at least `FEWEST_SAMPLES`."""
        samples = MOST_SAMPLES
        while samples > FEWEST_SAMPLES and (needed := self.seconds(samples)) > seconds:
            samples = int(samples * min(seconds / needed, 0.9))
        return max(samples, FEWEST_SAMPLES)

    def score(
        self,
        margin: float,
        most: int,
        rng: np.random.Generator,
        advance: Callable[[float], None] = _ignore_progress,
        fewest: int = FEWEST_SAMPLES,
    ) -> SampledScore:
        """Sample until both 95% intervals are within `margin`, or `most` samples are taken.

        It starts with `fewest`, and exceeds `most` only to bring them within `USEFUL_MARGIN`.
        """
        error_free = self._weights(self._trajectories.flawless())[0]
        if not (faulty := -math.expm1(-self._trajectories.rate)):
            return _score_from(error_free, np.array([error_free, error_free]), 0.0)
        samples, wanted = np.zeros((0, 3)), fewest
        while True:
            found = [samples]
            for batch in self._trajectories.run(wanted - len(samples), rng, faulty=True):
                found.append(self._weights(batch))
                advance(len(found[-1]) / most)
            samples = np.concatenate(found)
            score = _score_from(error_free, samples, faulty)
            width = score.fidelity.high - score.fidelity.low if score.fidelity else 0.0
            reached = max(width / 2, score.accepted_margin)
            if len(samples) >= most and reached > USEFUL_MARGIN > margin:
                log.info("Sampling more errors, as the fidelity is only known to %.2f", reached)
                margin, most = USEFUL_MARGIN, self.affordable(OVERTIME_SECONDS)
                advance = _ignore_progress
            if (excess := reached / margin) <= 1 or len(samples) >= most:
                return score
            wanted = min(math.ceil(1.1 * excess**2 * len(samples)), 8 * len(samples), most)

    def _weights(self, batch: ShotBatch) -> Reals:
        """Each shot's squared overlap with the answer, and its probability of acceptance.

        The last is given twice: before the data's readout errors, and after them.
        """
        states, rows = batch.final
        overlaps = np.abs(states @ self._target) ** 2
        return np.column_stack([overlaps, np.abs(states) ** 2 @ self._masks])[rows].astype(float)


def _score_from(error_free: Reals, samples: Reals, faulty: float) -> SampledScore:
    """Combine the error-free shot with the sampled ones, which have probability `faulty`.

    The fidelity is a ratio of two means, so its interval is by the delta method.
    """
    overlap, inside, accepted = ((1 - faulty) * error_free + faulty * samples.mean(0)).tolist()
    scale = NORMAL_QUANTILE * faulty / len(samples)
    spread = scale * math.sqrt(len(samples) * samples[:, 2].var())
    if inside < 1e-20:
        return SampledScore(None, accepted, spread)
    value = min(overlap / inside, 1.0)
    residuals = samples[:, 0] - value * samples[:, 1]
    # A harmless error may be too rare to have been drawn, so one is counted in.
    unseen = (error_free[0] - value * error_free[1]) ** 2
    margin = SINGLE_ROUNDING + scale * math.sqrt(len(samples) * residuals.var() + unseen) / inside
    fidelity = Estimate(value=value, low=max(value - margin, 0.0), high=min(value + margin, 1.0))
    return SampledScore(fidelity, min(accepted, 1.0), spread)
