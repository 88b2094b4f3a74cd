"""The length of an output, from the share of shots whose flags read 0.

Without amplification that share is sin^2(theta), and the length is `scale` times sin(theta). After
k rounds it is sin^2((2k+1) theta), which several angles fit. A short run of the same circuit
without its amplification says which of them is meant.
"""

import math
from collections.abc import Mapping

from qconv.counts import Outcome
from qconv.experiments.base import CircuitSpec, total_shots
from qconv.records.tags import Tag

LENGTH_TAG = Tag(role="length")
NO_LENGTH_NOTE = (
    "The circuit `length` has no shots, so the output's scale holds only if the amplification did "
    "not pass its peak."
)


def length_circuits(rounds: int) -> list[CircuitSpec]:
    """Return the unamplified circuit that a job with these rounds of amplification needs."""
    return [CircuitSpec(LENGTH_TAG)] if rounds else []


def length_shots(shots: int) -> int:
    """Return the shots of the unamplified circuit, in a job whose others have `shots` each.

    A quarter keeps its price under a tenth of the job's, and picks the wrong angle only so near a
    peak of the amplification that the two angles differ little.
    """
    return max(shots // 4, min(shots, 100))


def unamplified_amplitude(
    accepted_share: float,
    rounds: int,
    unamplified: Mapping[Outcome, int] | None,
    quadrant: int = 0,
) -> float:
    """Return sin(theta) for a circuit whose flags read 0 in `accepted_share` of its shots.

    `unamplified` holds the counts of the circuit `length`. Without them, (2k+1) theta is taken to
    lie in quarter-turn number `quadrant`.
    """
    angle, turns = math.asin(math.sqrt(min(accepted_share, 1.0))), 2 * rounds + 1

    def theta(quarter: int) -> float:
        return (quarter * math.pi / 2 + (math.pi / 2 - angle if quarter % 2 else angle)) / turns

    if unamplified and (shots := total_shots(unamplified)):
        accepted = sum(times for outcome, times in unamplified.items() if not outcome.flag)
        rough = math.asin(math.sqrt(accepted / shots))
        quadrant = min(range(turns), key=lambda quarter: abs(theta(quarter) - rough))
    return math.sin(theta(quadrant))
