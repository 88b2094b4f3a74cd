"""Approximate preparations with a given number of gates, in milliseconds, for a job's many tiles.

`search` spends seconds on one vector. This takes one greedy path through the same moves.
"""

from collections.abc import Iterator, Sequence

from qconv.classical.arrays import Vector
from qconv.classical.register import Register
from qconv.compiler.fit.lossy import starts
from qconv.compiler.fit.lossy.ansatz import Ansatz
from qconv.compiler.fit.lossy.fitter import Fitter
from qconv.compiler.fit.lossy.search import MIN_LOSS, STEPS
from qconv.compiler.ir.gates import Entangler

WALL_STARTS = 3
"""The random starts of a brick wall. A judgement: each takes about as long as a greedy fit."""


def quick_fits(
    state: Vector, counts: Sequence[int], entangler: Entangler, spectrum_of: Register | None = None
) -> Iterator[Ansatz]:
    """Yield a preparation of `state` within each of these rising counts of two-qubit gates.

    `spectrum_of` is the register of some samples, if the state is their Fourier transform.
    """
    fitter = Fitter(state, any_angle=entangler.any_angle, line=entangler.line)
    if entangler is not Entangler.ZZ:
        # Every state gets the same pattern of gates, so that one route on a chip serves them all.
        for count in counts:
            walls = [starts.brick_wall(fitter, state, count) for _ in range(WALL_STARTS)]
            yield min(walls, key=lambda wall: wall.loss)
        return
    network = starts.sign_fan_out_network(spectrum_of) if spectrum_of else []
    circuit = starts.product_then_network(fitter, state, network)
    for count in counts:
        while len(circuit) < count and circuit.loss > MIN_LOSS:
            # One gate too many is added, and then the least useful of all is removed.
            circuit = fitter.refit(fitter.grown(circuit, min(count - len(circuit), 2) + 1), STEPS)
            circuit = fitter.refit(circuit.without(fitter.removals(circuit)[:1]), STEPS)
        yield circuit
