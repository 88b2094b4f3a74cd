"""A likelihood-ratio test of counts against the hypothesis that no convolution took place.

The counts must score above the null hypothesis, and must be far likelier under the exact output
than under the null's best-fitting shift and share of noise. If the null did give them, then by
Markov's inequality that ratio passes 1 / FALSE_ALARMS at most that often, at any number of shots.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qconv.classical.arrays import Reals
from qconv.scoring import intervals
from qconv.scoring.baselines import ShiftedSignal, mean_score, score_and_spread
from qconv.scoring.intervals import Tally

FALSE_ALARMS = 5e-5
"""The significance of the tests of counts and of phases: 1 job in 10,000 in all. A judgement."""
NOISE_SHARES = np.array([1e-6, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.65, 0.9])
"""The shares of uniform noise that are tried. They are close enough to suit any device."""
POWER_SIGMAS = 2.5
"""The margin, in standard deviations, that gives the advised shots a statistical power of 99%."""
_CRITICAL_LOG_RATIO = -math.log(FALSE_ALARMS)


@dataclass(frozen=True)
class NullHypothesis:
    """That the counts come from `source` with any share of uniform noise, and not from `ideal`."""

    ideal: Reals
    source: Reals
    shifts: Sequence[ShiftedSignal] = ()
    """Signals whose every shift belongs to the null. `source` is then the one that scores best."""

    def is_rejected_by(self, counts: Tally) -> bool:
        """Return whether these accepted counts reject the hypothesis."""
        shots = int(counts.sum())
        score = intervals.classical_fidelity(self.ideal, counts / shots)
        if score <= mean_score(self.ideal, self.source, shots):
            return False
        ratios = (self._output_logs - self._likeliest_logs(counts / shots)) @ counts
        return bool(np.logaddexp.reduce(ratios) - math.log(len(ratios)) > _CRITICAL_LOG_RATIO)

    def accepted_needed(self, fidelity: float, most: float) -> float | None:
        """Return the accepted shots that would reject the hypothesis, or None if over `most`.

        The device is taken to give the output with the chance `fidelity`, and noise otherwise.
        """
        device = _with_noise(self.ideal, 1 - fidelity)
        gains = self._output_logs - self._likeliest_logs(device)
        means = gains @ device
        spreads = POWER_SIGMAS * np.sqrt(np.maximum(gains**2 @ device - means**2, 0))
        means = np.maximum(means, 1e-100)
        # Few shots can suit any one of the shifts by chance.
        forms = len(gains) * max(sum(each.period.size for each in self.shifts), 1)
        enough = _CRITICAL_LOG_RATIO + math.log(forms)
        shots = float(((spreads + np.sqrt(spreads**2 + 4 * means * enough)) / (2 * means)).min())
        shots **= 2
        while shots <= most:
            score, spread = score_and_spread(self.ideal, device, shots)
            if score - POWER_SIGMAS * spread > score_and_spread(self.ideal, self.source, shots)[0]:
                return shots
            shots *= 1.25
        return None

    @cached_property
    def _output_logs(self) -> Reals:
        """Each outcome's log-probability under the exact output, for each share of noise."""
        return np.log([_with_noise(self.ideal, share) for share in NOISE_SHARES])

    def _likeliest_logs(self, seen: Reals) -> Reals:
        """Return the log-probabilities of the null's shift and noise that fit `seen` best."""
        sources = [self.source]
        for each in self.shifts:
            for share in NOISE_SHARES[[0, 2, 4, 6]]:
                noise = share / (1 - share) / each.period.size
                logs = each.correlations(seen, np.log(np.abs(each.period) ** 2 + noise)).real
                window = each.best_window(logs - np.log(each.energies + noise * len(seen)))
                sources.append(np.abs(window) ** 2)
        distinct = {source.tobytes(): source for source in sources if source.any()}
        logs = np.log([_best_mixture(source, seen) for source in distinct.values()])
        return np.asarray(logs[(logs @ seen).argmax()])


def _with_noise(source: Reals, share: float) -> Reals:
    return (1 - share) * source + share / len(source)


def _best_mixture(source: Reals, seen: Reals) -> Reals:
    """Return `source` with the share of uniform noise that makes `seen` likeliest, by bisection."""
    low, high, pull = 0.0, 1.0, seen * (1 / len(source) - source)
    for _ in range(40):
        share = (low + high) / 2
        rises = (pull / _with_noise(source, share)).sum() > 0
        low, high = (share, high) if rises else (low, share)
    return _with_noise(source, high)
