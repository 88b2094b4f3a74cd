"""One circuit's outcome probabilities as a function of the `noise` scale.

The outcomes are each data value with the flags at 0, and then all the rejected shots together.
"""

import math

import numpy as np

from qconv.classical.arrays import Reals
from qconv.records.compiled import ExpectedCounts

HARMFUL_SHARE = 0.7
"""The share of errors that spoil a shot's data. Simulated circuits of 9 qubits gave 0.4 to 0.5 on
ibm_kingston, and 0.8 on H2-1 and Helios-1."""
_LEAST_PROBABILITY = 1e-12


class NoiseCurve:
    """Interpolates a circuit's stored probabilities, or applies a formula if it has none."""

    def __init__(self, model: ExpectedCounts, flag_bits: int):
        self.model = model
        self.is_simulated = bool(model.scales)
        self._flag_bits, self._random_flags = flag_bits, 0.5**flag_bits
        self._scales = np.array([0.0, *model.scales])
        self._stored = np.array([model.noiseless, *model.noisy])

    def extrapolated(self) -> "NoiseCurve":
        """Return the curve that goes on from scale 1 to random bits, as Pauli errors alone do."""
        model = self.model._replace(scales=self.model.scales[:1], noisy=self.model.noisy[:1])
        return NoiseCurve(model, self._flag_bits)

    def of_added_gate_errors(self) -> "NoiseCurve":
        """Return the curve whose scale adds two-qubit gate errors to a calibrated machine.

        Its scale 0 is the calibration, and its scale 9 has gates that are 10 times worse.
        """
        own = self.model
        model = own._replace(
            errors=own.gate_errors,
            noiseless=own.noisy[0],
            scales=[scale - 1 for scale in own.scales[1:]],
            noisy=own.worse_gates,
        )
        return NoiseCurve(model, self._flag_bits)

    def probabilities(self, scales: Reals) -> Reals:
        """Return the probabilities of the outcomes, with a row for each scale."""
        found = self._interpolated(scales) if self.is_simulated else self._by_formula(scales)
        found = np.maximum(found, _LEAST_PROBABILITY)
        return np.asarray(found / found.sum(1, keepdims=True))

    def acceptance_error(self, scales: Reals) -> Reals:
        """Return the standard error of the formula's accepted share, at each scale.

        Faulty shots are accepted at a quarter to three quarters of the way from random flags to
        flawless ones, and T1 decay can double the rate of random flags. Both count as two errors.
        """
        gap = abs(sum(self.model.noiseless) - self._random_flags)
        return (1 - self._unspoilt(scales)) * (gap / 8 + self._random_flags / 2)

    def _unspoilt(self, scales: Reals) -> Reals:
        return np.asarray(np.exp(-HARMFUL_SHARE * self.model.errors * scales))

    def _by_formula(self, scales: Reals) -> Reals:
        """Take a faulty shot to hold random data, with flags midway from random to flawless."""
        noiseless, unspoilt = self._stored[0], self._unspoilt(scales)[:, None]
        faulty = (noiseless.sum() + self._random_flags) / 2 / len(noiseless)
        return with_rejected(unspoilt * noiseless + (1 - unspoilt) * faulty)

    def _interpolated(self, scales: Reals) -> Reals:
        """Interpolate between the stored scales, and extrapolate the last interval.

        The accepted share and the pattern over the data go to random at different rates.
        """
        means = self._stored.mean(1, keepdims=True)
        uniform = self._random_flags / self._stored.shape[1]
        found = np.full((len(scales), self._stored.shape[1]), uniform)
        intervals = np.searchsorted(self._scales[1:-1], scales)
        for index in np.unique(intervals).tolist():
            start, end = self._scales[index : index + 2]
            clean = math.exp(-self.model.errors * (end - start))
            steps = (scales[intervals == index, None] - start) / (end - start)
            for part in means - uniform, self._stored - means:
                found[intervals == index] += _decayed(part[index], part[index + 1], clean, steps)
        return with_rejected(np.maximum(found, 0))


def _decayed(before: Reals, after: Reals, clean: float, steps: Reals) -> Reals:
    """Return a departure from uniform that is `before` at 0 steps and `after` at 1.

    It decays exponentially, but no faster than the error-free shots, of which a step leaves the
    share `clean`. The rest of the change grows linearly, and past one step fades at a middle rate.
    """
    decay = float(np.clip(before @ after / max(float(before @ before), 1e-300), clean, 1))
    growth = steps * math.sqrt(decay * clean) ** np.maximum(steps - 1, 0)
    return np.asarray(before * decay**steps + growth * (after - decay * before))


def with_rejected(accepted: Reals, total: float = 1.0) -> Reals:
    """Append to the last axis what its entries leave of `total`."""
    rejected = np.maximum(total - accepted.sum(-1, keepdims=True), 0)
    return np.asarray(np.append(accepted, rejected, axis=-1))
