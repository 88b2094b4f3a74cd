"""The length of the output, from the share of shots that are accepted.

Without noise that share is sin^2((2k + 1) theta) after k rounds of amplification, and the length is
a known scale times sin(theta). Noise both adds accepted shots, which the fit finds as its
background, and removes some, whose number is inferred from that background.
"""

import math
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Reals

SCRAMBLING = 0.65
"""How far an error moves a shot's chance of passing the flags, on a log scale, from the accepted
share (0) to that of random flags (1). Density-matrix simulations of 29 circuits gave 0.5 to 0.95,
and 1 with amplification."""
SCRAMBLING_SPREAD = 0.2
LEAST_SPREAD = 0.1
"""The relative scatter of that chance in the same simulations, where the two ends coincide."""
AMPLIFIED_SPREAD = 0.45
"""That scatter under amplification, where coherent errors lose shots and leave no background. From
five amplified jobs on an emulated H2-1."""
MOST_FAULTY = 0.9
"""The largest share of faulty shots that is corrected for. More would mostly magnify noise."""


class Acceptance(NamedTuple):
    """The shots whose flags read 0, and all shots."""

    accepted: float
    shots: float

    @property
    def share(self) -> float:
        return self.accepted / self.shots


class Length(NamedTuple):
    """sin(theta), with its variance from shot noise and its expected squared bias."""

    value: float
    shot_variance: float
    bias_variance: float


class Postselection(NamedTuple):
    """What a job's flags showed."""

    flag_bits: int
    main: Acceptance
    """Pooled over the bases."""
    rounds: int = 0
    unamplified: Acceptance | None = None
    """Of the circuit without amplification, which tells the quadrant of (2k + 1) theta."""
    quadrant: int = 0
    """That quadrant, for a stored job that has no such circuit."""


def output_length(flags: Postselection, background: float, background_variance: float) -> Length:
    """The length of the whole data register's output, as a share of the job's scale."""
    # A background within its own error of 0 is more likely noise of the fit than of the device.
    share = max(background - background_variance / background, 0.0)
    spread = math.sqrt(background_variance)
    angles, variances = _angles(flags, share)
    higher, lower = (_angles(flags, min(max(share + s * spread, 0), 1))[0] for s in (1, -1))
    shot = variances + ((higher - lower) / 2) ** 2
    bias = ((_angles(flags, share, 1)[0] - _angles(flags, share, -1)[0]) / 2) ** 2

    turns = 2 * flags.rounds + 1
    quadrants = np.arange(turns) if flags.unamplified else np.array([flags.quadrant])
    thetas = (np.ceil(quadrants / 2) * np.pi + (-1) ** quadrants * angles[0]) / turns
    shot[0], bias[0] = shot[0] / turns**2, bias[0] / turns**2
    weights, odds = np.ones(1), np.ones(1)
    if flags.unamplified:
        total = shot + bias
        misfit = (thetas - angles[1]) ** 2 / (2 * total.sum())
        weights, odds = total[::-1] / total.sum(), np.exp(misfit.min() - misfit)
        thetas = weights[0] * thetas + weights[1] * angles[1]
    theta = float(np.average(thetas, weights=odds))
    undecided = float(np.average((thetas - theta) ** 2, weights=odds))
    slope = math.cos(theta) ** 2 + float(weights**2 @ shot) / 2
    return Length(
        math.sin(theta),
        slope * (float(weights**2 @ shot) + undecided),
        slope * float(weights**2 @ bias),
    )


def _angles(flags: Postselection, background: float, shift: float = 0) -> tuple[Reals, Reals]:
    """The noiseless arcsin(sqrt(accepted share)) of each kind of circuit, and its shot variance.

    `shift` moves the chance that a faulty shot passes by so many of its standard deviations.
    """

    def faulty_pass(share: float, amplified: bool) -> float:
        distance = math.log(max(share * 2.0**flags.flag_bits, 1e-9))
        if amplified:
            return share * math.exp(shift * AMPLIFIED_SPREAD - distance)
        spread = math.hypot(LEAST_SPREAD, SCRAMBLING_SPREAD * distance)
        return share * math.exp(shift * spread - SCRAMBLING * distance)

    share = flags.main.share
    passing = faulty_pass(share, bool(flags.rounds))
    faulty = min(share * background / passing, MOST_FAULTY)
    rows = [(share * (1 - background), faulty, flags.main.shots)]
    if (plain := flags.unamplified) is not None:
        faulty = 1 - (1 - faulty) ** (1 / (2 * flags.rounds + 1))
        sound = plain.share - faulty * faulty_pass(plain.share, False)
        rows.append((sound, faulty, plain.shots))
    sound_shares, faulty_shares, shots = np.array(rows).T
    angles = np.arcsin(np.sqrt(np.clip(sound_shares / (1 - faulty_shares), 0, 1)))
    return angles, 1 / (4 * shots * (1 - faulty_shares) ** 2)
