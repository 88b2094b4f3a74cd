"""The carrier: a known vector whose filtered form keeps away from zero, to read signs against."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qconv.classical.arrays import Indices, Mask, Reals, Vector
from qconv.classical.register import Register, filtered, from_spectrum

STARTS = 12
"""The kernel's strongest frequencies that a search sets out from. 40 did no better."""
MOST_START_VALUES = 2**14
"""Starts times the register's size, which keeps the search on a long register to seconds."""
WEAKEST_START = 0.01
"""The least gain of a start, over the strongest. A weaker wave gives the search no slope."""
PHASES = (np.pi / 4 + 0.01, 1.2)
"""Two places in a wave's cycle. They are irrational in turns, so that no sample is a zero."""


@dataclass(frozen=True)
class TileFilter:
    """The linear map from a tile to its kept outputs. It is applied only to known test vectors."""

    register: Register
    response: Vector
    """The kernel's factor on each of the register's frequencies."""
    kept: Indices
    reverses_input: bool = False
    reverses_output: bool = False

    def apply(self, signals: Vector) -> Vector:
        """Return the kept outputs of one signal, or of a stack of them."""
        whole = filtered(_flip(signals, self.reverses_input), self.response, self.register)
        return _flip(whole, self.reverses_output)[..., self.kept]

    def adjoint(self, outputs: Vector) -> Vector:
        """Return the conjugate transpose of the map, applied to these outputs."""
        whole = np.zeros((*outputs.shape[:-1], len(self.response)), np.complex128)
        whole[..., self.kept] = outputs
        whole = filtered(_flip(whole, self.reverses_output), self.response.conj(), self.register)
        return _flip(whole, self.reverses_input)

    @cached_property
    def used_inputs(self) -> Mask:
        """Which entries of the register reach a kept output. The others are only padding."""
        taps = np.abs(from_spectrum(self.response, self.register))
        support = (taps > 1e-12 * taps.max()).reshape(self.register.shape)
        response = (np.fft.ifftn(support) * support.size).ravel()
        flips = self.reverses_input, self.reverses_output
        reach = TileFilter(self.register, response, self.kept, *flips)
        return np.asarray(reach.adjoint(np.ones(len(self.kept), np.complex128)).real > 0.5)

    @cached_property
    def rms_gain(self) -> float:
        """The rms size of one output, over all unit inputs that have no mean."""
        used = int(self.used_inputs.sum())
        energy = float(np.mean(np.abs(self.response) ** 2))
        varying = (energy - abs(self.response[0]) ** 2 / used) / max(used - 1, 1)
        # A kernel that averages all of its inputs has no gain on them, but needs a carrier too.
        return float(np.sqrt(max(varying, 1e-4 * energy / used)))


def _flip(vectors: Vector, reverse: bool) -> Vector:
    return vectors[..., ::-1] if reverse else vectors


def carrier_for(kernel: TileFilter, real: bool) -> Vector:
    """Return the unit vector x that minimises the sum of 1 / |r|^2, where r is x filtered.

    That sum is the carrier's share in the error of the values. Each start of the search is a wave
    that the kernel passes, so there is one for any kernel but zero.
    """
    from scipy.optimize import minimize  # Slow to import, and other readouts do without it.

    peak = float(np.abs(kernel.response).max())

    def cost(parts: Reals) -> tuple[float, Reals]:
        x = parts.astype(np.complex128) if real else parts.view(np.complex128)
        r = kernel.apply(x) / peak
        r = r.real.astype(np.complex128) if real else r
        power = np.abs(r) ** 2 + 1e-200
        total, energy = (1 / power).sum(), parts @ parts
        slope = 2 * (x / energy - kernel.adjoint(r / power / (power * total)) / peak)
        return float(np.log(energy * total)), slope.real if real else slope.view(np.float64)

    fits = [
        minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 60})
        for start in _starts(kernel, real)
    ]
    best = min(fits, key=lambda fit: round(fit.fun, 6)).x
    return np.asarray((best + 0j if real else best.view(np.complex128)) / np.linalg.norm(best))


def _starts(kernel: TileFilter, real: bool) -> Sequence[Reals]:
    """Return waves at the kernel's strongest frequencies, as the search's real parameters."""
    response, size = kernel.response / np.abs(kernel.response).max(), len(kernel.response)
    strongest = np.argsort(-np.abs(response).round(9), kind="stable")
    strongest, starts = strongest[np.abs(response[strongest]) > WEAKEST_START], []
    for frequency in strongest[: max(1, min(STARTS, MOST_START_VALUES // size))]:
        wave = from_spectrum(np.eye(1, size, frequency, np.complex128)[0], kernel.register)
        wave *= np.sqrt(size) * np.exp(-1j * np.angle(response[frequency]))
        for phase in PHASES if real else PHASES[:1]:
            start = _flip(wave * np.exp(1j * phase), kernel.reverses_input).copy()
            starts.append(start.real.copy() if real else start.view(np.float64))
    return starts
