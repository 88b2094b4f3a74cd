"""The exact fit of a spectral filter: a flag qubit whose 0 amplitude is `response[t] / alpha`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qconv.circuits.synthesis import BoxSynthesiser
from qconv.classical.arrays import (
    IDENTITY,
    ROUNDING,
    Indices,
    Matrix,
    Reals,
    Vector,
    Window,
    bits_for,
    window,
)
from qconv.compiler.fit.solver import GENERATORS, rotations, solve
from qconv.compiler.ir.gates import (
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
"""The ratio of alpha to the response's peak. At exactly 1 the fit is singular at that peak.

A judgement: it costs 0.02% of the accepted shots.
"""
WIDE_PASSBAND_FITS = ((1.04, 1.11), (1.02, 1.25), (1.1, 1.5))
"""The headroom, and the factor on the gates, of further starts when all at `HEADROOM` have failed.

A high-pass or band-stop filter lies at its peak at most frequencies, so it is nearly singular at
all of them. These fitted such filters of 31 and 63 taps, in order of the cost of an accepted shot.
"""
MAX_DENSE_FIT, MAX_SHIFTS = 9, 64
"""The most data qubits, and taps, that are fitted. Judged by time, which goes as the cube."""


def signs_of(indices: Indices, bits: int) -> Reals:
    """The value of Z on each bit (a row) of each index (a column)."""
    return 1.0 - 2 * (indices >> np.arange(bits)[:, None] & 1)


@dataclass(frozen=True)
class FlagFilter:
    """The ansatz of a spectral filter, fitted so that the flag's 0 amplitude is `target`.

    The flag undergoes the one-qubit gate `turns[0]`, a ZZ rotation with data bit `partners[0]`,
    `turns[1]`, and so on.
    """

    target: Vector
    signs: Reals
    """The value of Z on each data bit (a row) at each of those frequencies."""
    partners: Indices
    turns: Matrix
    angles: Reals
    offsets: Reals
    """Z rotations of the data bits."""
    free_angles: bool = True

    def gates(self) -> list[Gate]:
        """The filter's gates, on the data bits and the flag above them."""
        flag = len(self.offsets)
        gates: list[Gate] = [Local(q, rz(angle / np.pi)) for q, angle in enumerate(self.offsets)]
        for turn, partner, angle in zip(self.turns, self.partners, self.angles, strict=False):
            gates += [Local(flag, turn), ZZ(int(partner), flag, float(angle / np.pi))]
        return [*gates, Local(flag, self.turns[-1])]

    @property
    def _turned(self) -> Reals:
        return self.signs[: len(self.offsets)]

    def _phases(self) -> Matrix:
        half = np.exp(-0.5j * self.angles[:, None] * self.signs[self.partners])
        return np.stack([half, half.conj()], axis=1)

    def _forward(self, phases: Matrix) -> Matrix:
        """Return the flag's state after each of its one-qubit gates, at every frequency."""
        states = np.empty((len(self.turns), 2, len(self.target)), dtype=np.complex128)
        states[0] = self.turns[0][:, :1] * np.exp(-0.5j * self.offsets @ self._turned)
        for layer, phase in enumerate(phases):
            states[layer + 1] = self.turns[layer + 1] @ (phase * states[layer])
        return states

    def residual(self) -> Vector:
        """The flag's 0 amplitude at each frequency, less the target."""
        return np.asarray(self._forward(self._phases())[-1, 0] - self.target)

    def jacobian(self) -> Matrix:
        phases = self._phases()
        states = self._forward(phases)
        bras = np.zeros_like(states)
        bras[-1, 0] = 1
        for layer in reversed(range(len(phases))):
            bras[layer] = phases[layer] * (self.turns[layer + 1].T @ bras[layer + 1])
        slopes = (bras[:, None] * (GENERATORS @ states[:, None])).sum(axis=2)
        rows = [slopes[:, :2].reshape(-1, len(self.target)), slopes[-1:, 2]]
        rows.append(-0.5j * self._turned * states[-1, 0])
        if self.free_angles:
            rows.append(slopes[:-1, 2] * self.signs[self.partners])
        return np.concatenate(rows)

    def moved(self, step: Reals) -> Self:
        ends = np.cumsum([2 * len(self.turns), 1, len(self.offsets)])
        tilts, spin, offsets, angles = np.split(step, ends)
        axes = np.pad(tilts.reshape(-1, 2), ((0, 0), (0, 1)))
        axes[-1, 2] = spin[0]
        return replace(
            self,
            turns=rotations(axes) @ self.turns,
            offsets=self.offsets + offsets,
            angles=self.angles + angles if self.free_angles else self.angles,
        )


def synthesise(response: Vector, entangler: Entangler) -> tuple[list[Gate], float]:
    """Fit a filter. Returns its gates, on the data qubits and a flag above them, and its alpha."""
    n = bits_for(len(response))
    rng = np.random.default_rng(0)
    polynomial = _Polynomial.if_cheaper(response, entangler)
    if polynomial and (gates := polynomial.fit(rng)) is not None:
        return gates, polynomial.alpha
    peak = float(np.abs(response).max())
    for headroom, length in _dense_attempts(n, entangler):
        alpha = headroom * peak
        if fitted := _fit_dense(response / alpha, length, entangler, rng):
            return fitted.gates(), alpha
    circuit, alpha = BoxSynthesiser().filter(response)
    return lower(circuit, entangler)[0], alpha


def estimate(response: Vector, entangler: Entangler) -> tuple[int, float]:
    """The two-qubit gates and alpha that `synthesise` should reach, found without fitting."""
    if polynomial := _Polynomial.if_cheaper(response, entangler):
        return polynomial.gates(entangler), polynomial.alpha
    return _dense_cost(response, entangler), HEADROOM * float(np.abs(response).max())


def _dense_cost(response: Vector, entangler: Entangler) -> int:
    return next(_dense_lengths(bits_for(len(response)), entangler), 2 * len(response) - 2)


def _dense_lengths(n: int, entangler: Entangler) -> Iterator[int]:
    """Yield the gate counts to try, from just above the least that has enough parameters."""
    if n > MAX_DENSE_FIT:
        return
    least = math.ceil((2 ** (n + 1) - n - 3) / (3 if entangler.any_angle else 2))
    for longer in (0, 1, 2, 4):
        yield from [least + 1 + least // 50 + longer * max(1, least // 40)] * (6 if n < 7 else 1)


def _dense_attempts(n: int, entangler: Entangler) -> Iterator[tuple[float, int]]:
    """The headroom and the length of each start, from the cheapest to the surest."""
    lengths = list(_dense_lengths(n, entangler))
    yield from ((HEADROOM, length) for length in lengths)
    for headroom, factor in WIDE_PASSBAND_FITS if lengths else ():
        yield from [(headroom, math.ceil(factor * lengths[0]))] * 2


def _fit_dense(
    target: Vector, length: int, entangler: Entangler, rng: np.random.Generator
) -> FlagFilter | None:
    """A filter with `length` gates between flag and data, if one random start finds it."""
    n, free = bits_for(len(target)), entangler.any_angle
    start = FlagFilter(
        target,
        signs_of(np.arange(2**n), n),
        partners=rng.permutation(n)[np.arange(length) % n],
        turns=rotations(rng.normal(0, 2, (length + 1, 3))),
        angles=rng.normal(np.pi / 2, 0.3 * free, length),
        offsets=rng.normal(0, 2, n),
        free_angles=free,
    )
    return solve(start, 150 if n < 8 else 60)[0]


@dataclass(frozen=True)
class _Polynomial:
    """A short kernel's filter by quantum signal processing, with a controlled shift per degree."""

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
        polynomial = cls(bits_for(len(response)), support, headroom * peak)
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
        first, ones = np.zeros(degree, np.intp), np.ones(degree)
        for _ in range(8):
            turns = rotations(rng.normal(0, 2, (degree + 1, 3)))
            # The shift's phase at each point stands in for the sign of one data bit.
            start = FlagFilter(target, points[None], first, turns, ones, np.zeros(0), False)
            if fitted := solve(start, 300)[0]:
                for turn in fitted.turns[:-1]:
                    gates += [Local(self.n, turn), *self._controlled_shift()]
                return [*gates, Local(self.n, fitted.turns[-1])]
        return None
