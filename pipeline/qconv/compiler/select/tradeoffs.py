"""How one candidate spends a tolerance.

Its signal, its kernel and its Fourier transforms each have a curve: a list of circuits, from short
and rough to exact. Every combination of the three is scored on the true signal, and one is picked.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.construction import Construction, LoadedSignal
from qconv.circuits.fourier import couplings
from qconv.circuits.fourier_model import as_loaded, from_loaded, loss_of
from qconv.circuits.program import amplified_angle
from qconv.circuits.synthesis import Synthesiser
from qconv.classical.arrays import Mask, Matrix, Reals
from qconv.classical.register import spectrum
from qconv.compiler.fit.curves import KernelPoint, thinned
from qconv.compiler.fit.curves.kernel_curve import approximation_at, kernel_curve, polynomial_curve
from qconv.compiler.fit.curves.state_curve import Preparation, state_curve
from qconv.compiler.fit.exact import SizeEstimator, gate_count
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.select.candidates import Compiled, ExactCandidate, compile_candidate
from qconv.compiler.select.sizing import CandidateMetrics, cost_and_errors, estimate, routing_factor
from qconv.limits import MIN_EPSILON
from qconv.records.compiled import TradeoffPoint

MAX_AMPLITUDES = 2**23
"""The most amplitudes held for all the points of a signal's curve. Judged by memory: 128 MiB."""
CHECKS = 40
"""The most points with dropped Fourier angles whose loss is worked out exactly. Judged by time."""
NEARLY_AS_SHORT, MOST_ALTERNATIVES, ALTERNATIVE_GATES = 1.03, 4, 1000
"""On a chip, points within this factor of the fewest gates are routed too, up to so many points and
so many gates in all. These are judgements: routing moves a count by a few percent, and takes
seconds for each point."""
LOOSER_EPSILONS = (0.3, 0.2, 0.1, 0.05, 0.02)
"""The errors at which a deconvolution's polynomial is tried: about each halving to the default."""


class Point(NamedTuple):
    """One combination: the Fourier angles left out, and an index into each of two curves."""

    dropped_angles: int
    kernel: int
    signal: int
    gates: float
    """Two-qubit gates, with an estimate for routing."""
    loss: float
    success: float


@dataclass(frozen=True)
class LossyCandidate(ExactCandidate):
    """A candidate that may be approximated. Each of its curves is fitted when first needed.

    Its `frame` may leave out the gates of state preparations, since the curves supply those.
    """

    @cached_property
    def base(self) -> Construction:
        """The exact circuit, with its fitted parts only estimated."""
        estimator = SizeEstimator(entangler_of(self.device))
        return replace(self.frame.construction, synthesiser=estimator)

    @cached_property
    def kernels(self) -> list[KernelPoint]:
        """The kernel's curve, or that of the polynomial that inverts it."""
        choices, entangler = self.choices, entangler_of(self.device)
        if (undo := self.base.inputs.problem.deconvolution) is None:
            return kernel_curve(self.base, entangler, choices.kernel_tolerance)
        most = 0 if choices.keeps_epsilon else choices.most_epsilon
        looser = [epsilon for epsilon in LOOSER_EPSILONS if undo.epsilon < epsilon <= most]
        # An error of epsilon costs at most its square in fidelity.
        needed = max(math.sqrt(choices.tolerance or 1.0) / 2, MIN_EPSILON)
        tighter = [needed] if needed < undo.epsilon else []
        return list(polynomial_curve(self.base, entangler, [*looser, None, *tighter]))

    @cached_property
    def signals(self) -> list[Preparation]:
        """The signal's curve of preparations, which is empty where the signal is not numbers."""
        signal, block = self.base.inputs.signal, self.base.outline
        if not isinstance(signal, np.ndarray):
            return []
        register = block.register if block.fourier_input else None
        curve = state_curve(as_loaded(signal, block), entangler_of(self.device), register)
        return thinned(curve, MAX_AMPLITUDES >> block.n)

    @cached_property
    def _loaded(self) -> Matrix | None:
        """For each point of the signal's curve, the signal that it really loads."""
        if self.signals:
            return from_loaded(np.array([p.reached for p in self.signals]), self.base.outline)
        known = self.base.inputs.problem.signal
        return None if known is None else known[None]

    @cached_property
    def _transforms(self) -> int:
        """The number of QFTs that take two-qubit gates: 0, 1 or 2."""
        before, after = self.base.dropped_at_ends(1)
        return before + (after and not self.choices.dynamic)

    @cached_property
    def _levels(self) -> list[int]:
        """The options for how many of the QFT's smallest angles to leave out."""
        # Feed-forward makes every angle for nothing.
        if not self._transforms or self.choices.dynamic or self.base.traits.whole_adder:
            return [0]
        sizes = [target - control for control, target in couplings(self.base.outline.register)]
        # Each level costs a simulation, so a wide register drops all angles of a size at once.
        wide = self.base.outline.n > 12
        splits = {k for k in range(1, len(sizes)) if wide and sizes[k - 1] == sizes[k]}
        return [k for k in range(len(sizes) + 1) if k not in splits]

    def _loss(self, dropped: int, kernel: int, signal: int) -> float:
        """The loss of one combination, worked out exactly."""
        problem, ends = self.base.inputs.problem, self.base.dropped_at_ends(dropped)
        last = kernel == len(self.kernels) - 1 and signal >= len(self.signals) - 1
        if last and not dropped and not problem.deconvolution:
            return 0.0
        loaded = None if self._loaded is None else self._loaded[signal]
        return loss_of(problem, loaded, self.kernels[kernel].response, self.base.intended, ends)

    @cached_property
    def _scores(self) -> tuple[Reals, Reals]:
        """The loss and the accepted share, by kernel and signal, with exact transforms."""
        problem, responses = self.base.inputs.problem, np.array([k.response for k in self.kernels])
        if self._loaded is None or problem.signal is None:
            bounds = [[self._loss(0, kernel, 0)] for kernel in range(len(responses))]
            return np.array(bounds), np.mean(np.abs(responses) ** 2, axis=1, keepdims=True)
        exact = problem.apply(problem.signal, self.base.intended)[problem.kept]
        if not problem.keeps_all:
            outputs = (problem.apply(self._loaded, one)[:, problem.kept] for one in responses)
            pairs = [(out @ exact.conj(), (np.abs(out) ** 2).sum(axis=1)) for out in outputs]
            overlaps, accepted = (np.array(column) for column in zip(*pairs, strict=True))
        else:
            spectra = spectrum(problem.before_filter(self._loaded), problem.register)
            wanted = spectrum(problem.after_filter(exact), problem.register)
            overlaps = (responses * wanted.conj()) @ spectra.T / 2**problem.n
            accepted = np.abs(responses) ** 2 @ np.abs(spectra.T) ** 2 / 2**problem.n
        norms = np.maximum(accepted * np.linalg.norm(exact) ** 2, 1e-300)
        losses = np.clip(1 - np.abs(overlaps) ** 2 / norms, 1e-15, 1)
        if not self.base.inversion:
            losses[-1, -1] = 0
        return losses, accepted

    @cached_property
    def _grid(self) -> tuple[Reals, Reals]:
        """The gates and the loss of every combination, by dropped angles, kernel and signal."""
        entangler, routing = entangler_of(self.device), routing_factor(self.device)
        kernels = np.array([k.gates * routing + k.neighbour_gates for k in self.kernels])
        signals = [float(point.two_qubit_gates) for point in self.signals]
        if isinstance(given := self.base.inputs.signal, Circuit):
            signals = [routing * gate_count(given, entangler)]
        angles = len(couplings(self.base.outline.register)) - np.array(self._levels)
        transforms = angles * self._transforms * routing * (1 if entangler.any_angle else 2)
        uses = 2 * (self.choices.rounds or 0) + 1
        gates = transforms[:, None, None] + uses * np.add.outer(kernels, signals or [0.0])
        losses = self._scores[0]
        best = tuple(int(index) for index in np.unravel_index(losses.argmin(), losses.shape))
        extra = np.array([self._loss(level, *best) for level in self._levels]) - losses.min()
        return gates, np.minimum(np.maximum(extra, 0)[:, None, None] + losses, 1.0)

    def _points(self, allowed: Callable[[Reals], Mask]) -> Iterator[Point]:
        """Yield the points by rising gates, then loss. `allowed` maps their losses to a mask."""
        gates, losses = self._grid
        order = np.lexsort((losses.ravel(), gates.ravel()))
        for place in order[allowed(losses.flat[order])]:
            at = level, kernel, signal = tuple(map(int, np.unravel_index(place, gates.shape)))
            figures = gates[at], losses[at], self._scores[1][kernel, signal]
            yield Point(self._levels[level], kernel, signal, *map(float, figures))

    @cached_property
    def frontier(self) -> list[Point]:
        """The Pareto front: the points that lose less than every point with fewer gates."""
        return list(self._points(lambda loss: np.diff(np.minimum.accumulate(loss), prepend=2) < 0))

    @cached_property
    def point(self) -> Point | None:
        """The point that represents this candidate, or None if none meets the tolerance."""
        return self.pick(1.0)

    def pick(self, noise: float) -> Point | None:
        """Return the shortest point within the tolerance, or under `auto` the best fidelity."""
        if self.choices.tolerance is not None:
            return next(self.within(self.choices.tolerance), None)
        return max(self.frontier, key=lambda point: self.figures(point, noise).fidelity)

    def within(self, tolerance: float) -> Iterator[Point]:
        """Yield, by rising gates, the shortest point within `tolerance` for each kernel and QFT."""
        checks, found = CHECKS, set()
        # The grid only adds up the losses of the parts, so it may be a little too high.
        for point in self._points(lambda loss: loss <= 1.05 * tolerance):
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
        kernel = approximation_at(self.kernels[point.kernel], self.base)
        parts = replace(kernel, signal=loaded, dropped_angles=point.dropped_angles)
        return replace(self.base, approximation=parts)

    @cached_property
    def estimated(self) -> CandidateMetrics:
        assert self.point
        return self.figures(self.point)

    def compiled(self, synthesiser: Synthesiser, point: Point | None = None) -> Compiled:
        assert self.point
        expected = estimate(self.construction(point or self.point), self.choices, self.device)
        return compile_candidate(expected, self.choices, self.device, synthesiser)

    def refined(self, compiled: Compiled) -> tuple[Compiled, list[TradeoffPoint]]:
        assert self.point
        point, tolerance = self.point, self.choices.tolerance
        synthesiser = compiled.construction.synthesiser
        if tolerance is not None and self.device.coupling:
            count = min(MOST_ALTERNATIVES, ALTERNATIVE_GATES // (round(point.gates) + 1))
            alternatives = islice(self.within(tolerance), 1, count + 1)
            for alternative in [
                alternative
                for alternative in alternatives
                if alternative.gates <= NEARLY_AS_SHORT * point.gates
            ]:
                if (other := self.compiled(synthesiser, alternative)).size < compiled.size:
                    compiled, point = other, alternative
        factor = self._calibrated(point, compiled)
        if tolerance is None and (better := self.pick(factor)) and better != point:
            compiled, point = self.compiled(synthesiser, better), better
        # The frontier's gates and errors are scaled to agree with the circuit that was compiled.
        scale = compiled.figures.two_qubit_gates / point.gates if point.gates else 1.0
        scaled = {round(p.gates * scale): self.figures(p, factor) for p in self.frontier}
        return compiled, [
            TradeoffPoint(two_qubit_gates=k, loss=f.loss, fidelity=f.fidelity)
            for k, f in scaled.items()
        ]

    def figures(self, point: Point, noise: float = 1.0) -> CandidateMetrics:
        """The figures of `point` by formula, with the device's errors times `noise`."""
        flags, rounds = self.kernels[point.kernel].flag_count, self.choices.rounds or 0
        qubits = self.frame.qubits - self.frame.flag_bits + flags
        shot_cost, errors = cost_and_errors(
            point.gates, qubits, self.base.outline.n + flags, self.device
        )
        success = math.sin(amplified_angle(point.success, rounds)) ** 2
        sizes = round(point.gates), qubits, flags
        return CandidateMetrics(
            self.base, rounds, *sizes, shot_cost, noise * errors, success, point.loss
        )

    def _calibrated(self, point: Point, compiled: Compiled) -> float:
        """Return the factor on the noise at which the formula matches the simulated fidelity."""
        if not (self.device.noisy and compiled.forecast()):
            return 1.0
        point = point._replace(loss=compiled.figures.loss)
        factors = np.geomspace(8, 1 / 8, 97)
        fidelities = [self.figures(point, factor).fidelity for factor in factors]
        return float(np.interp(compiled.fidelity(), fidelities, factors, 1.0, 1.0))

    @cached_property
    def _least_flags(self) -> int:
        """The fewest flags that any point could have. Taps can be left out, and flags with them."""
        has_taps = self.base.traits.kernel_form == "taps"
        return min(self.frame.flag_bits, 2) if has_taps else self.frame.flag_bits

    @cached_property
    def least_size(self) -> tuple[float, int]:
        """The routed two-qubit gates and the qubits that no tolerance could save."""
        base = self.base
        has_taps = base.traits.kernel_form == "taps"
        keeps_adder = base.adder is not None and not (has_taps and base.adder.by_phases)
        # The loosest polynomial has no less than about a quarter of the degree.
        share = 0.25 if base.inputs.problem.deconvolution else 1.0
        gates = share * self.frame.two_qubit_gates * keeps_adder * routing_factor(self.device)
        return gates, base.inputs.problem.n + self._least_flags

    def best_score(self, loading: float) -> float:
        """The best score that it could reach if the signal takes `loading` gates, without a fit."""
        gates, width = self.least_size
        shot_cost, errors = cost_and_errors(gates + loading, width, width, self.device)
        least = replace(self.frame, shot_cost=shot_cost, errors=errors, flag_bits=self._least_flags)
        return least.score(self.choices.objective)
