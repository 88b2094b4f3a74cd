"""Every combination of one candidate's curves, with its gates and its loss."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding
from qconv.circuits.construction import Construction, LoadedSignal
from qconv.circuits.fourier import couplings
from qconv.circuits.fourier_model import (
    convolved,
    from_fourier_basis,
    to_fourier_basis,
    worst_loss,
)
from qconv.classical.arrays import Matrix, Reals, Vector, infidelity
from qconv.classical.transforms import spectrum
from qconv.compiler.fit.curves.kernel_curve import kernel_options
from qconv.compiler.fit.curves.options import KernelOption, thinned
from qconv.compiler.fit.curves.states import Preparation, state_curve
from qconv.compiler.fit.exact import NoSynthesiser
from qconv.compiler.ir.gates import cost, entangler_of, lower
from qconv.compiler.select.sizing import Choices, routing_factor
from qconv.devices.device import Device

MAX_AMPLITUDES = 2**23
"""Over all the points of a signal's curve that are weighed."""
CHECKS = 40
"""Points with Fourier angles dropped whose exact loss is worked out, since their sum is rough."""


class Point(NamedTuple):
    """A place on each of the three curves."""

    dropped_angles: int
    kernel: int
    signal: int
    gates: float
    """Two-qubit gates, with an estimate for routing."""
    loss: float
    success: float


@dataclass(frozen=True)
class Menu:
    """The curves of an exact construction's signal, kernel and Fourier transform."""

    base: Construction
    choices: Choices
    device: Device

    @cached_property
    def _outline(self) -> BlockEncoding:
        if self.base.inversion:
            return self.base.inversion.gates(np.zeros(1))
        return replace(self.base, synthesiser=NoSynthesiser()).block

    @property
    def loads_spectrum(self) -> bool:
        """Whether the signal's curve is that of its spectrum, and not of its samples."""
        return self._outline.fourier_input

    @cached_property
    def kernels(self) -> list[KernelOption]:
        return kernel_options(self.base, self.choices, entangler_of(self.device))

    @cached_property
    def signals(self) -> list[Preparation]:
        """The signal's curve of preparations, which is empty where the signal is not numbers."""
        signal, block = self.base.inputs.signal, self._outline
        if not isinstance(signal, np.ndarray):
            return []
        state, bits = signal[::-1] if block.reverses_input else signal, None
        if block.fourier_input:
            state, bits = to_fourier_basis(state, block.register), block.register.bits
        return thinned(
            state_curve(state, entangler_of(self.device), bits), MAX_AMPLITUDES >> block.n
        )

    @cached_property
    def _loaded(self) -> Matrix | None:
        """For each point of the signal's curve, the signal for which it would be exact."""
        known, block = self.base.inputs.problem.signal, self._outline
        if not self.signals:
            return None if known is None else known[None]
        states = np.array([point.reached for point in self.signals])
        states = from_fourier_basis(states, block.register) if block.fourier_input else states
        return states[:, ::-1] if block.reverses_input else states

    @cached_property
    def _intended(self) -> Vector:
        kernel = self.base.inputs.problem.kernel
        assert kernel is not None
        return self.base.intended_response(kernel)

    @cached_property
    def _exact(self) -> Vector:
        problem = self.base.inputs.problem
        assert problem.signal is not None
        return problem.apply(problem.signal, self._intended)[problem.kept]

    def _response(self, kernel: int) -> Vector:
        return self.kernels[kernel].response * self.base.inputs.problem.shift_phases

    @cached_property
    def _transforms(self) -> int:
        """The Fourier transforms that are made of gates: none, one or both."""
        before, after = self.base.dropped_at_ends(1, self._outline)
        return before + (after and not self.choices.dynamic)

    @cached_property
    def _levels(self) -> list[int]:
        """The numbers of Fourier angles that may be dropped."""
        # The paper's adder stays whole, and feed-forward makes every angle for nothing.
        if (
            not self._transforms
            or self.choices.dynamic
            or self.base.encoding in ("asymmetric", "symmetric")
        ):
            return [0]
        distances = [target - control for control, target in couplings(self._outline.register)]
        levels = range(len(distances) + 1)
        if self._outline.n > 12:
            return [
                level
                for level in levels
                if distances[level - 1 : level] != distances[level : level + 1] or not level
            ]
        return list(levels)

    def _loss(self, dropped: int, kernel: int, signal: int) -> float:
        problem, ends = self.base.inputs.problem, self.base.dropped_at_ends(dropped, self._outline)
        if self._is_exact(dropped, kernel, signal):
            return 0.0
        if self._loaded is None:
            return worst_loss(problem, self._response(kernel), self._intended, ends)
        output = convolved(problem, self._loaded[signal], self._response(kernel), ends)
        return infidelity(output[problem.kept], self._exact)

    def _is_exact(self, dropped: int, kernel: int, signal: int) -> bool:
        last = kernel == len(self.kernels) - 1 and signal >= len(self.signals) - 1
        return last and not dropped and not self.base.inversion

    @cached_property
    def _scores(self) -> tuple[Reals, Reals]:
        """The loss and the accepted share, by kernel and signal, with exact transforms."""
        problem, kernels = self.base.inputs.problem, range(len(self.kernels))
        if self._loaded is None:
            bounds = [[self._loss(0, kernel, 0)] for kernel in kernels]
            return np.array(bounds), np.array(
                [[np.mean(np.abs(k.response) ** 2)] for k in self.kernels]
            )
        responses = np.array([self._response(kernel) for kernel in kernels])
        if problem.crop:
            outputs = (
                problem.apply(self._loaded, response)[:, problem.kept] for response in responses
            )
            pairs = [(out @ self._exact.conj(), (np.abs(out) ** 2).sum(axis=1)) for out in outputs]
            overlaps, accepted = (np.array(column) for column in zip(*pairs, strict=True))
        else:
            spectra = spectrum(problem.before_filter(self._loaded), problem.register)
            wanted = spectrum(problem.after_filter(self._exact), problem.register)
            overlaps = (responses * wanted.conj()) @ spectra.T / 2**problem.n
            accepted = np.abs(responses) ** 2 @ np.abs(spectra.T) ** 2 / 2**problem.n
        kept = np.abs(overlaps) ** 2 / np.maximum(
            accepted * np.linalg.norm(self._exact) ** 2, 1e-300
        )
        losses = np.clip(1 - kept, 1e-15, 1)
        if not self.base.inversion:
            losses[-1, -1] = 0
        return losses, accepted

    @cached_property
    def _grid(self) -> tuple[Reals, Reals]:
        """Gates and loss by level, kernel and signal. Dropped angles add their own loss."""
        entangler, routing = entangler_of(self.device), routing_factor(self.device)
        kernels = np.array([k.gates * routing + k.neighbour_gates for k in self.kernels])
        signals = [float(point.two_qubit_gates) for point in self.signals]
        if isinstance(given := self.base.inputs.signal, Circuit):
            signals = [routing * cost(lower(given, entangler)[0], entangler)]
        angles = len(couplings(self._outline.register)) - np.array(self._levels)
        transforms = angles * self._transforms * routing * (1 if entangler.any_angle else 2)
        uses = 2 * (self.choices.rounds or 0) + 1
        gates = transforms[:, None, None] + uses * np.add.outer(kernels, signals or [0.0])
        losses = self._scores[0]
        best = tuple(int(index) for index in np.unravel_index(losses.argmin(), losses.shape))
        extra = np.array([self._loss(level, *best) for level in self._levels]) - losses.min()
        return gates, np.minimum(np.maximum(extra, 0)[:, None, None] + losses, 1.0)

    def _points(self, allowed: NDArray[np.bool_]) -> Iterator[Point]:
        """The allowed points, by rising gates and then by rising loss."""
        gates, losses = self._grid
        places = np.flatnonzero(allowed)
        order = places[np.lexsort((losses.flat[places], gates.flat[places]))]
        for level, kernel, signal in zip(
            *(i.tolist() for i in np.unravel_index(order, gates.shape)), strict=True
        ):
            figures = (
                gates[level, kernel, signal],
                losses[level, kernel, signal],
                self._scores[1][kernel, signal],
            )
            yield Point(self._levels[level], kernel, signal, *map(float, figures))

    @cached_property
    def frontier(self) -> list[Point]:
        """The points that lose less than any with fewer gates."""
        gates, losses = self._grid
        order = np.lexsort((losses.ravel(), gates.ravel()))
        least = np.minimum.accumulate(losses.flat[order])
        on_front = np.zeros(gates.shape, dtype=bool)
        on_front.flat[order[np.diff(least, prepend=2) < 0]] = True
        return list(self._points(on_front))

    def cheapest(self, tolerance: float) -> Point | None:
        """The point with the fewest gates whose loss is within `tolerance`, if there is one."""
        return next(self.within(tolerance), None)

    def within(self, tolerance: float) -> Iterator[Point]:
        """For each kernel and transform, its cheapest point within `tolerance`, by rising gates."""
        checks, found = CHECKS, set()
        for point in self._points(self._grid[1] <= 1.05 * tolerance):
            if point[:2] in found or (point.dropped_angles and (checks := checks - 1) < 0):
                continue
            # The margin keeps rounding from ever tipping the final check.
            if (loss := self._loss(*point[:3])) <= tolerance * (1 - 1e-6):
                found.add(point[:2])
                yield point._replace(loss=loss)

    def construction(self, point: Point) -> Construction:
        """The circuit at `point`."""
        loaded = None
        if self.signals and self.signals[point.signal].rows is not None:
            assert self._loaded is not None
            circuit = self.signals[point.signal].circuit(entangler_of(self.device))
            loaded = LoadedSignal(circuit, self._loaded[point.signal])
        approximation = self.kernels[point.kernel].build()
        return replace(
            self.base,
            approximation=replace(
                approximation, signal=loaded, dropped_angles=point.dropped_angles
            ),
        )
