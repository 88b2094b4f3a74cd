"""The search for the best circuit at each count of two-qubit gates.

A circuit's structure matters more than its parameters, and early choices decide much of it. So the
search grows several initial circuits ADAPT-style, by the largest gradient, and prunes gates that
later ones made redundant. It then perturbs the best circuits, and finally extends the curve of
fidelity against gates in growing strides.
"""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from qconv.classical.arrays import Vector
from qconv.classical.register import Register
from qconv.compiler.fit.lossy import starts
from qconv.compiler.fit.lossy.ansatz import Ansatz
from qconv.compiler.fit.lossy.fitter import GATE_WORK, Fitter
from qconv.progress import log

# These are judgements, which divide up about ten seconds for 1,024 amplitudes. The gate counts in
# docs/benchmarks.md depend on them, so measure those again after any change.
MIN_LOSS = 1e-6
"""The loss at which the curve ends, which is about the resolution of single precision."""
START_GATES, DENSE_GATES = 60, 130
"""The size to which each initial circuit is grown, and up to which every gate count is tried."""
STEPS, CZ_TRIALS = 50, 4
"""The gradient evaluations after each edit, and the removals that are tried before a CZ is
pruned."""
GRADIENTS, MAX_WORK = 8e6, 4.5e10
"""The work budget of a long curve, in gate gradients, and a cap that binds from 13 qubits."""
END_OF_STARTS, END_OF_REFINING, END_OF_FILLING, END_OF_EXTENDING = 0.3, 0.75, 0.85, 1.1
"""The fraction of the work budget at which each stage of the search ends."""
END_OF_EXTENDING_WIDE, HOPELESS_LOSS = 2.0, 0.2
"""From 15 qubits the last stage ends at this fraction, unless the loss is still above the
second."""


class Search:
    """Searches for circuits that prepare `target`, and keeps the best one of each size."""

    def __init__(self, target: Vector, any_angle: bool, line: bool, most_gates: int):
        self._target, self._line = target, line
        self._fitter = Fitter(target, any_angle=any_angle, line=line)
        self._best: dict[int, Ansatz] = {}
        self._max_gates = min(most_gates, len(target) * 3 // (5 if any_angle else 4))
        """The most useful gates: a gate adds 4 or 5 parameters, and an amplitude needs 2."""
        self._stride_factor = max(1, self._fitter.n - 12)
        """Long vectors add more gates at a time, because their budget allows fewer gradients."""

    def run(self, spectrum_of: Register | None) -> list[Ansatz]:
        """Return the best circuit found at each size, in order of size."""
        self._record(starts.product_state(self._fitter, self._target, 8))
        self._try_starts(spectrum_of)
        self._report("tried several starts")
        while not self._work_used(END_OF_REFINING - 0.1):
            self._perturb_best(START_GATES + 20)
        self._grow_to(self._best_within(DENSE_GATES), DENSE_GATES, END_OF_REFINING)
        while not self._work_used(END_OF_REFINING):
            self._perturb_best(DENSE_GATES)
        self._report("improved the short circuits")
        self._fill_gaps()
        self._extend()
        self._report("done")
        return [self._best[count] for count in sorted(self._best) if count <= self._max_gates]

    def _try_starts(self, spectrum_of: Register | None) -> None:
        """Grow each initial circuit in turn, and retry those that end close to the best."""
        fitter, target, share = self._fitter, self._target, END_OF_STARTS + 0.1
        register = spectrum_of or Register((fitter.n,))
        networks = [[], starts.greedy_network(fitter, target), starts.gray_code_network(register)]
        if spectrum_of:
            networks = [
                *([] if self._line else [starts.sign_fan_out_network(spectrum_of)]),
                *networks[::-1],
            ]
        queue: deque[Callable[[], Ansatz]] = deque(
            partial(starts.product_then_network, fitter, target, network) for network in networks
        )
        for start in queue:  # One of them may be all that a sparse vector needs.
            self._record(start())
        if spectrum_of and fitter.any_angle and not self._line:
            grow = partial(self._grow_to, to=START_GATES * 3 // 4, share=share, keep=False)
            queue.append(partial(starts.samples_then_qft, fitter, target, spectrum_of, grow))
        while queue and not self._work_used(END_OF_STARTS):
            start = queue.popleft()
            grown = self._grow_to(self._record(start()), START_GATES, share)
            if grown.loss < 3 * self._best_within(len(grown)).loss + MIN_LOSS:
                self._prune_to(grown, len(grown) // 4, share)
                queue.append(start)
            if self._best_within(len(grown)).loss > 0.95 * self._best_within(len(grown) // 2).loss:
                # Growth has stalled: it needs several gates that help only together.
                wall = starts.brick_wall(fitter, target, min(self._max_gates, START_GATES))
                self._prune_to(self._record(wall), 0, share)

    def _work_used(self, share: float) -> bool:
        """Whether this fraction of the work budget is used. A short curve has a smaller budget."""
        gradients = GRADIENTS * min(1, (self._max_gates + 5) / 200) ** 1.5
        allowed = min(gradients * (len(self._target) + GATE_WORK), MAX_WORK)
        return bool(self._fitter.work >= share * allowed)

    def _record(self, circuit: Ansatz) -> Ansatz:
        """Remember `circuit` if it is the best of its size, and return it."""
        count = len(circuit)
        if count not in self._best or circuit.loss < self._best[count].loss:
            self._best[count] = circuit
            if circuit.loss < MIN_LOSS:
                self._max_gates = min(self._max_gates, count)
        return circuit

    def _best_within(self, count: int) -> Ansatz:
        return min((c for size, c in self._best.items() if size <= count), key=lambda c: c.loss)

    def _report(self, stage: str) -> None:
        best = self._best_within(self._max_gates)
        message = "Fitting %d amplitudes: %s (loss %.2g with %d two-qubit gates)"
        log.info(message, len(self._target), stage, -np.expm1(-best.loss), len(best))

    def _grown(self, circuit: Ansatz, places: int, steps: int = STEPS) -> Ansatz:
        return self._fitter.refit(self._fitter.grown(circuit, places), steps)

    def _pruned(self, circuit: Ansatz, count: int = 1, steps: int = STEPS) -> Ansatz:
        """Remove about `count` gates and refit. A CZ's true cost shows only after a short refit."""
        fitter = self._fitter
        removals = fitter.removals(circuit)
        if fitter.any_angle or count > 1:
            return fitter.refit(circuit.without(removals[:count]), steps)
        tried = [fitter.refit(circuit.without([one]), steps // 2) for one in removals[:CZ_TRIALS]]
        best = min(tried, key=lambda c: (c.loss - circuit.loss) / (len(circuit) - len(c)))
        return fitter.refit(best, steps)

    def _stride(self, circuit: Ansatz) -> int:
        return (1 + len(circuit) // 64) * self._stride_factor

    def _grow_to(self, circuit: Ansatz, to: int, share: float, keep: bool = True) -> Ansatz:
        """Add gates and prune half as many, until `to` gates or `share` of the work budget."""
        record = self._record if keep else lambda circuit: circuit
        while len(circuit) < min(to, self._max_gates) and circuit.loss > MIN_LOSS:
            if self._work_used(share):
                break
            stride, before = self._stride(circuit), len(circuit)
            for _ in range(2):
                circuit = record(self._grown(circuit, stride * (1 + self._fitter.any_angle)))
            while len(circuit) > before + 2 * stride:
                circuit = record(self._pruned(circuit, stride))
            if len(circuit) <= before:
                circuit = record(self._grown(circuit, stride))
        return circuit

    def _prune_to(self, circuit: Ansatz, to: int, share: float) -> None:
        """Prune gates and add half as many, until `to` gates or `share` of the work budget."""
        while len(circuit) > to and not self._work_used(share):
            stride, before = self._stride(circuit), len(circuit)
            circuit = self._record(self._grown(circuit, stride * (1 + self._fitter.any_angle)))
            while len(circuit) > max(0, before - 2 * stride):
                circuit = self._record(self._pruned(circuit, stride))
            best = self._best_within(len(circuit))
            if circuit.loss > 1.5 * best.loss:
                break

    def _perturb_best(self, most: int) -> None:
        """Remove a gate from a best circuit, add several, and prune while that sets records."""
        fitter = self._fitter
        count = int(min(most, self._max_gates) * fitter.random.random() ** 1.5) + 1
        circuit = self._best_within(count)
        if len(circuit) and fitter.random.random() < 0.6:
            removals = fitter.removals(circuit)
            choice = removals[int(len(removals) * fitter.random.random() ** 2)]
            circuit = self._record(fitter.refit(circuit.without([choice]), STEPS))
        for _ in range(2):
            places = int(fitter.random.integers(1, 5 if fitter.any_angle else 3))
            circuit = self._record(self._grown(circuit, places, 2 * STEPS))
        while len(circuit):
            circuit = self._record(self._pruned(circuit))
            if len(circuit) <= count and self._best[len(circuit)] is not circuit:
                break

    def _fill_gaps(self) -> None:
        """Try each size as the next larger circuit minus one gate, so that no size is left out."""
        for count in range(min(max(self._best), DENSE_GATES + 4), 0, -1):
            if count in self._best and not (
                count - 1 in self._best and self._work_used(END_OF_FILLING)
            ):
                circuit = self._best[count]
                single = next(r for r in self._fitter.removals(circuit) if len(r.gates) == 1)
                steps = 2 * STEPS // self._stride_factor
                self._record(self._fitter.refit(circuit.without([single]), steps))

    def _extend(self) -> None:
        """Extend the curve to its end, in strides of about 7%, or more from 15 qubits."""
        fitter, circuit = self._fitter, self._best_within(self._max_gates)
        growth = max(1, self._stride_factor - 1)
        while len(circuit) < self._max_gates and circuit.loss > MIN_LOSS:
            if self._work_used(
                END_OF_EXTENDING_WIDE
                if growth > 1 and circuit.loss < HOPELESS_LOSS
                else END_OF_EXTENDING
            ):
                break
            stride = min(growth * len(circuit) // 14 + 1, self._max_gates - len(circuit))
            if fitter.any_angle:
                circuit = self._grown(circuit, stride + stride // 2 + 1)
                circuit = self._pruned(circuit, stride // 2 + 1, 2 * STEPS)
            else:
                circuit = self._grown(circuit, (stride + 1) // 2, 3 * STEPS)
            self._record(circuit)
            if growth > 1:
                self._report("lengthened the curve")
