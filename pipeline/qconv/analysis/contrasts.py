"""Whether shots tell the output from a rival that is no convolution, and how many would.

The shots must score above the rival, and must be far likelier to come from the output than from
whichever form of the rival suits them best. If a rival did give them, then by Markov's inequality
that ratio passes 1 / FALSE_ALARMS at most that often, however few the shots are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qconv.analysis.baselines import mean_score, score_and_spread
from qconv.analysis.controls import Shifts
from qconv.analysis.intervals import Tally, classical_fidelity
from qconv.classical.arrays import Reals

FALSE_ALARMS = 5e-5
"""For each of two tests, this one and that of phases, so 1 job in 10,000 in all. A judgement."""
NOISE_SHARES = np.array([1e-6, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.65, 0.9])
"""The shares of uniform noise that are tried. They are close enough to suit any device."""
SURE = 2.5
"""Standard deviations by which the advised number of shots should pass: 99 times in 100."""
_ENOUGH = -math.log(FALSE_ALARMS)


@dataclass(frozen=True)
class Rival:
    """The distribution `source`, with any share of uniform noise in it, against `ideal`."""

    ideal: Reals
    source: Reals
    shifts: Sequence[Shifts] = ()
    """Signals whose every shift is a rival too. `source` is then the one that scores best."""

    def told_by(self, counts: Tally) -> bool:
        """Whether these accepted shots show that they are not the rival's."""
        shots = int(counts.sum())
        score = classical_fidelity(self.ideal, counts / shots)
        if score <= mean_score(self.ideal, self.source, shots):
            return False
        ratios = (self._outputs - self._likeliest(counts / shots)) @ counts
        return bool(np.logaddexp.reduce(ratios) - math.log(len(ratios)) > _ENOUGH)

    def accepted_needed(self, fidelity: float, most: float) -> float | None:
        """The accepted shots that would tell, if `most` do.

        The device is taken to give the output with the chance `fidelity`, and noise otherwise.
        """
        device = _with_noise(self.ideal, 1 - fidelity)
        gains = self._outputs - self._likeliest(device)
        means = gains @ device
        spreads = SURE * np.sqrt(np.maximum(gains**2 @ device - means**2, 0))
        means = np.maximum(means, 1e-100)
        # Few shots can suit any one of the shifts by chance.
        forms = len(gains) * max(sum(each.period.size for each in self.shifts), 1)
        enough = _ENOUGH + math.log(forms)
        shots = float(((spreads + np.sqrt(spreads**2 + 4 * means * enough)) / (2 * means)).min())
        shots **= 2
        while shots <= most:
            score, spread = score_and_spread(self.ideal, device, shots)
            if score - SURE * spread > score_and_spread(self.ideal, self.source, shots)[0]:
                return shots
            shots *= 1.25
        return None

    @cached_property
    def _outputs(self) -> Reals:
        """The log of each outcome's chance under the output, for each share of noise."""
        return np.log([_with_noise(self.ideal, share) for share in NOISE_SHARES])

    def _likeliest(self, seen: Reals) -> Reals:
        """The same under the shift and share of noise that best explain the frequencies `seen`."""
        sources = [self.source]
        for each in self.shifts:
            for share in NOISE_SHARES[[0, 2, 4, 6]]:
                noise = share / (1 - share) / each.period.size
                logs = each.sums(seen, np.log(np.abs(each.period) ** 2 + noise)).real
                window = each.best_by(logs - np.log(each.energies + noise * len(seen)))
                sources.append(np.abs(window) ** 2)
        distinct = {source.tobytes(): source for source in sources if source.any()}
        logs = np.log([_best_mixture(source, seen) for source in distinct.values()])
        return np.asarray(logs[(logs @ seen).argmax()])


def _with_noise(source: Reals, share: float) -> Reals:
    return (1 - share) * source + share / len(source)


def _best_mixture(source: Reals, seen: Reals) -> Reals:
    """`source` with the share of uniform noise under which `seen` is likeliest, by bisection."""
    low, high, pull = 0.0, 1.0, seen * (1 / len(source) - source)
    for _ in range(40):
        share = (low + high) / 2
        rises = (pull / _with_noise(source, share)).sum() > 0
        low, high = (share, high) if rises else (low, share)
    return _with_noise(source, high)
