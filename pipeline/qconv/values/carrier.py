"""The carrier: a known vector whose filtered form keeps away from zero, to read signs against."""

import numpy as np

from qconv.classical.arrays import Reals, Vector
from qconv.classical.problem import Problem
from qconv.classical.register import filtered, from_spectrum

STARTS = 12
"""The kernel's strongest frequencies that a search sets out from. 40 did no better."""
MOST_START_VALUES = 2**14
"""Starts times the register's size, which keeps the search on a long register to seconds."""
WEAKEST_START = 0.01
"""The least gain of a start, over the strongest. A weaker wave gives the search no slope."""
PHASES = (np.pi / 4 + 0.01, 1.2)
"""Two places in a wave's cycle. They are irrational in turns, so that no sample is a zero."""


def carrier_for(problem: Problem, response: Vector, real: bool) -> Vector:
    """The unit vector x that makes the sum of 1 / |r|^2 least, where r is x filtered.

    That sum is the carrier's share in the error of the values. Only the kernel's `response` is
    used. Each start is a wave that the kernel passes, so there is one for any kernel but zero.
    """
    from scipy.optimize import minimize  # Slow to import, and other readouts do without it.

    size, kept = len(response), problem.kept

    def cost(parts: Reals) -> tuple[float, Reals]:
        x = parts.astype(np.complex128) if real else parts.view(np.complex128)
        output = problem.apply(x, response)
        r = output[kept].real if real else output[kept]
        power = np.abs(r) ** 2 + 1e-200
        total, pull = (1 / power).sum(), np.zeros(size, np.complex128)
        pull[kept] = r / power / (power * total)
        back = filtered(problem.after_filter(pull), response.conj(), problem.register)
        energy = parts @ parts
        slope = 2 * (x / energy - problem.before_filter(back))
        return float(np.log(energy * total)), slope.real if real else slope.view(np.float64)

    response = response / np.abs(response).max()
    strongest = np.argsort(-np.abs(response).round(9), kind="stable")
    strongest, found = strongest[np.abs(response[strongest]) > WEAKEST_START], []
    for frequency in strongest[: max(1, min(STARTS, MOST_START_VALUES // size))]:
        wave = from_spectrum(np.eye(1, size, frequency, np.complex128)[0], problem.register)
        wave *= np.sqrt(size) * np.exp(-1j * np.angle(response[frequency]))
        for phase in PHASES if real else PHASES[:1]:
            start = problem.before_filter(wave * np.exp(1j * phase)).copy()
            first = start.real.copy() if real else start.view(np.float64)
            found.append(
                minimize(cost, first, jac=True, method="L-BFGS-B", options={"maxiter": 60})
            )
    best = min(found, key=lambda fit: round(fit.fun, 6)).x
    return np.asarray((best + 0j if real else best.view(np.complex128)) / np.linalg.norm(best))
