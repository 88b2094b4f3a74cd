"""The cheapest exact spectral filter: one flag whose 0 amplitude is `response[t] / alpha`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qconv.circuits.synthesis import BoxSynthesiser
from qconv.classical.arrays import ROUNDING, Reals, Vector, Window, window
from qconv.compiler.fit.exact.filter_fit import FilterAnsatz
from qconv.compiler.fit.solver import rotations, solve
from qconv.compiler.ir.gates import (
    IDENTITY,
    ZZ,
    Entangler,
    Gate,
    Local,
    controlled_phase,
    cost,
    lower,
    phase_gate,
    rz,
)

HEADROOM = 1.0001
"""Alpha over its least value. At exactly 1 the fit is singular at the spectrum's peak."""
MAX_DENSE_FIT = 9
MAX_SHIFTS = 64


def synthesise(response: Vector, entangler: Entangler) -> tuple[list[Gate], float]:
    """Gates on the data qubits and a flag above them, and their alpha."""
    n = len(response).bit_length() - 1
    rng = np.random.default_rng(0)
    polynomial = _Polynomial.if_cheaper(response, entangler)
    if polynomial and (gates := polynomial.fit(rng)) is not None:
        return gates, polynomial.alpha
    alpha = HEADROOM * float(np.abs(response).max())
    for length in _dense_lengths(n, entangler):
        if (gates := _fit_dense(response / alpha, length, entangler, rng)) is not None:
            return gates, alpha
    circuit, alpha = BoxSynthesiser().filter(response)
    return lower(circuit, entangler)[0], alpha


def estimate(response: Vector, entangler: Entangler) -> tuple[int, float]:
    """The two-qubit gates and alpha that `synthesise` should reach, found without fitting."""
    if polynomial := _Polynomial.if_cheaper(response, entangler):
        return polynomial.gates(entangler), polynomial.alpha
    return _dense_cost(response, entangler), HEADROOM * float(np.abs(response).max())


def _dense_cost(response: Vector, entangler: Entangler) -> int:
    return next(_dense_lengths(len(response).bit_length() - 1, entangler), 2 * len(response) - 2)


def _dense_lengths(n: int, entangler: Entangler) -> Iterator[int]:
    """Lengths to try, from just above the count at which there are enough parameters."""
    if n > MAX_DENSE_FIT:
        return
    least = math.ceil((2 ** (n + 1) - n - 3) / (3 if entangler.any_angle else 2))
    for longer in (0, 1, 2, 4):
        yield from [least + 1 + least // 50 + longer * max(1, least // 40)] * (6 if n < 7 else 1)


def _signs(n: int) -> Reals:
    return 1.0 - 2 * (np.arange(2**n) >> np.arange(n)[:, None] & 1)


def _fit_dense(
    target: Vector, length: int, entangler: Entangler, rng: np.random.Generator
) -> list[Gate] | None:
    """A filter with `length` gates between flag and data, if one random start finds it."""
    n, free = len(target).bit_length() - 1, entangler.any_angle
    partners = rng.permutation(n)[np.arange(length) % n]
    start = FilterAnsatz(
        target,
        queries=_signs(n)[partners],
        data_signs=_signs(n),
        free_angles=free,
        turns=rotations(rng.normal(0, 2, (length + 1, 3))),
        angles=rng.normal(np.pi / 2, 0.3 * free, length),
        offsets=rng.normal(0, 2, n),
    )
    fitted, _ = solve(start, 150 if n < 8 else 60)
    if fitted is None:
        return None
    gates: list[Gate] = [Local(q, rz(offset / np.pi)) for q, offset in enumerate(fitted.offsets)]
    for turn, partner, angle in zip(fitted.turns, partners, fitted.angles, strict=False):
        gates += [Local(n, turn), ZZ(int(partner), n, float(angle / np.pi))]
    return [*gates, Local(n, fitted.turns[-1])]


@dataclass(frozen=True)
class _Polynomial:
    """A short kernel's filter as a polynomial in one shift, with a controlled shift a power."""

    n: int
    support: Window
    alpha: float

    @classmethod
    def if_cheaper(cls, response: Vector, entangler: Entangler) -> "_Polynomial | None":
        """The polynomial of `response`, if it needs fewer gates for an accepted shot."""
        support = window(np.fft.fft(response, norm="forward"), ROUNDING / 100)
        if len(support.taps) > MAX_SHIFTS + 1:
            return None
        # The polynomial must stay below 1 between the frequencies too.
        peak = float(np.abs(np.fft.fft(support.taps, 512 * len(support.taps))).max())
        headroom = HEADROOM if len(support.taps) > 1 else 1.0
        polynomial = cls(len(response).bit_length() - 1, support, headroom * peak)
        lost_shots = (peak / np.abs(response).max()) ** 2
        price = polynomial.gates(entangler) * lost_shots
        return polynomial if price < _dense_cost(response, entangler) else None

    def _half_turns(self, shift: int) -> list[float]:
        return [(shift << bit) % 2**self.n / 2 ** (self.n - 1) for bit in range(self.n)]

    def _controlled_shift(self) -> list[Gate]:
        angles = enumerate(self._half_turns(self.support.stride))
        return [g for bit, angle in angles if angle for g in controlled_phase(self.n, bit, angle)]

    def gates(self, entangler: Entangler) -> int:
        return (len(self.support.taps) - 1) * cost(self._controlled_shift(), entangler)

    def fit(self, rng: np.random.Generator) -> list[Gate] | None:
        """The gates of the filter, or None if no start converges."""
        taps, degree = self.support.taps / self.alpha, len(self.support.taps) - 1
        offset = enumerate(self._half_turns(self.support.offset))
        gates: list[Gate] = [Local(bit, phase_gate(angle)) for bit, angle in offset]
        if degree == 0:
            return [*gates, Local(self.n, taps[0] * IDENTITY)]
        # Equal on this many points of the circle, two polynomials of this degree are the same.
        points = 2 * np.pi * np.arange(degree + 1) / (degree + 1)
        target = np.fft.ifft(taps, norm="forward") * np.exp(-0.5j * degree * points)
        for _ in range(8):
            start = FilterAnsatz(
                target,
                queries=np.tile(points, (degree, 1)),
                data_signs=np.zeros((0, degree + 1)),
                free_angles=False,
                turns=rotations(rng.normal(0, 2, (degree + 1, 3))),
                angles=np.ones(degree),
                offsets=np.zeros(0),
            )
            if fitted := solve(start, 300)[0]:
                for turn in fitted.turns[:-1]:
                    gates += [Local(self.n, turn), *self._controlled_shift()]
                return [*gates, Local(self.n, fitted.turns[-1])]
        return None
