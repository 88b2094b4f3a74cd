"""The search for the best circuit at each count of gates."""

import numpy as np

from qconv.classical.arrays import Vector
from qconv.compiler.fitting.ansatz import Ansatz
from qconv.compiler.fitting.fitter import Fitter


def search(
    state: Vector, any_angle: bool, line: bool, most_gates: int, spectrum_of
) -> list[Ansatz]:
    fitter = Fitter(state, any_angle=any_angle, line=line)
    start = Ansatz.empty(fitter.n)
    starts = [
        Ansatz(
            start.n,
            start.pairs,
            fitter.random.standard_normal(start.rows.shape) * (np.arange(15) > 0),
        )
        for _ in range(8)
    ]
    circuit = min((fitter.refit(s, 60) for s in starts), key=lambda c: c.miss)
    best = {0: circuit}

    def keep(c: Ansatz) -> Ansatz:
        if len(c) not in best or c.miss < best[len(c)].miss:
            best[len(c)] = c
        return c

    while len(circuit) < min(most_gates, 130) and circuit.miss > 1e-6 and fitter.work < 4e9:
        for _ in range(3):
            circuit = keep(fitter.refit(fitter.grown(circuit, 2 if any_angle else 1, 0.2), 60))
        for _ in range(3):
            circuit = keep(fitter.pruned(circuit, 1, 60))
    while len(circuit):
        circuit = keep(fitter.pruned(circuit, 1, 100))
    return [best[count] for count in sorted(best) if count <= most_gates]
