"""Whether shots tell the output from a rival that is no convolution, and how many would.

The shots must score above the rival, and the evidence must be too strong for chance. The evidence
is a bet on each shot that is fair if the rival is true, so by Markov's inequality the winnings
pass 1 / FALSE_ALARMS at most that often, however few the shots are.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from qconv.analysis.baselines import mean_score, score_and_spread, uniform
from qconv.analysis.intervals import Tally, classical_fidelity
from qconv.classical.arrays import Reals

FALSE_ALARMS = 5e-5
"""For each of two tests: this one, and that of the overlap under `readout: state`."""
STAKES = np.array([0.97, 0.7, 0.35, 0.1])
"""The shares of the capital that are bet. Lower ones suit noisier devices."""
SURE = 2.5
"""Standard deviations by which the advised number of shots should pass."""
_ENOUGH = math.log(len(STAKES) / FALSE_ALARMS)


@dataclass(frozen=True)
class Rival:
    """The distribution `source`, mixed with any share of uniform noise, against `ideal`."""

    ideal: Reals
    source: Reals

    def told_by(self, counts: Tally) -> bool:
        """Whether these accepted shots show that they are not the rival's."""
        shots = int(counts.sum())
        if logsumexp(self._gains @ counts) < _ENOUGH:
            return False
        score = classical_fidelity(self.ideal, counts / shots)
        return score > mean_score(self.ideal, self.source, shots)

    def accepted_needed(self, fidelity: float, most: float) -> float | None:
        """The accepted shots that would tell, if `most` do.

        The device is taken to give the output with the chance `fidelity`, and noise otherwise.
        """
        device = fidelity * self.ideal + (1 - fidelity) / len(self.ideal)
        means = self._gains @ device
        spreads = SURE * np.sqrt(np.maximum(self._gains**2 @ device - means**2, 0))
        means = np.maximum(means, 1e-100)
        shots = float(((spreads + np.sqrt(spreads**2 + 4 * means * _ENOUGH)) / (2 * means)).min())
        shots **= 2
        while shots <= most:
            score, spread = score_and_spread(self.ideal, device, shots)
            if score - SURE * spread > score_and_spread(self.ideal, self.source, shots)[0]:
                return shots
            shots *= 1.25
        return None

    @cached_property
    def _gains(self) -> Reals:
        """For each stake and outcome, the log of the factor that the capital grows by."""
        noise = uniform(len(self.ideal))

        def odds(share: float) -> Reals:
            return self.ideal / ((1 - share) * self.source + share * noise)

        def slope(share: float) -> float:
            return float(odds(share) @ (noise - self.source))

        # The odds are set by the mixture that is most like the ideal, and so hardest to tell.
        share = 1e-12
        if slope(share) > 0:
            share = 1.0 if slope(1.0) >= 0 else brentq(slope, share, 1.0)
        fair = odds(share) / max(odds(share) @ self.source, odds(share) @ noise)
        return np.asarray(np.log1p(STAKES[:, None] * (fair - 1)))
