"""The search for the best circuit at each count of gates.

Which gates a circuit has matters more than how well they are tuned, and the first choices decide
much. So the search climbs from several starts, adding gates and dropping those that later ones made
idle. It then revisits the best circuits, and lastly extends the curve in growing strides.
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

# These are judgements, which share out about ten seconds for 1,024 amplitudes. The gate counts in
# docs/benchmarks.md rest on them, so measure those again after any change.
CLOSE_ENOUGH = 1e-6
"""The loss at which a curve ends, which is about all that single precision can see."""
FIRST_CLIMB, EVERY_COUNT = 60, 130
"""The gates to which each start is grown, and up to which the search tries each count."""
STEPS, CZ_TRIALS = 50, 4
"""The gradients after each change of gates, and the removals refitted before a CZ is dropped."""
GRADIENTS, MOST_WORK = 8e6, 4.5e10
"""The work of a long curve: in gates carried through a gradient, and from 13 qubits in all."""
STARTING, IMPROVING, FILLING, EXTENDING = 0.3, 0.75, 0.85, 1.1
"""The shares of the work by which these stages of the search end."""
EXTENDING_LONG, HOPELESS = 2.0, 0.2
"""From 15 qubits the last stage gets this share, unless the fit still misses by so much."""


class Search:
    """Looks for circuits that prepare `target`, and keeps the best of each size."""

    def __init__(self, target: Vector, any_angle: bool, line: bool, most_gates: int):
        self._target, self._line = target, line
        self._fitter = Fitter(target, any_angle=any_angle, line=line)
        self._best: dict[int, Ansatz] = {}
        self._ceiling = min(most_gates, len(target) * 3 // (5 if any_angle else 4))
        """The most gates that are of use. A gate has 4 or 5 parameters, and an amplitude has 2."""
        self._haste = max(1, self._fitter.n - 12)
        """Long vectors take longer strides, as they get fewer gradients."""

    def run(self, spectrum_of: Register | None) -> list[Ansatz]:
        """The best circuits found, by rising gates."""
        self._keep(starts.product_state(self._fitter, self._target, 8))
        self._try_starts(spectrum_of)
        self._report("tried several starts")
        while not self._spent(IMPROVING - 0.1):
            self._revisit(FIRST_CLIMB + 20)
        self._climb(self._best_within(EVERY_COUNT), EVERY_COUNT, IMPROVING)
        while not self._spent(IMPROVING):
            self._revisit(EVERY_COUNT)
        self._report("improved the short circuits")
        self._fill()
        self._extend()
        self._report("done")
        return [self._best[count] for count in sorted(self._best) if count <= self._ceiling]

    def _try_starts(self, spectrum_of: Register | None) -> None:
        """Climb from each start in turn, and again from those that did not end far behind."""
        fitter, target, share = self._fitter, self._target, STARTING + 0.1
        register = spectrum_of or Register((fitter.n,))
        folds = [[], starts.learnt_fold(fitter, target), starts.chain(register)]
        if spectrum_of:
            folds = [*([] if self._line else [starts.fan(spectrum_of)]), *folds[::-1]]
        queue: deque[Callable[[], Ansatz]] = deque(
            partial(starts.folded, fitter, target, fold) for fold in folds
        )
        for start in queue:  # One of them may be all that a sparse vector needs.
            self._keep(start())
        if spectrum_of and fitter.any_angle and not self._line:
            grow = partial(self._climb, to=FIRST_CLIMB * 3 // 4, share=share, keep=False)
            queue.append(partial(starts.through_samples, fitter, target, spectrum_of, grow))
        while queue and not self._spent(STARTING):
            start = queue.popleft()
            top = self._climb(self._keep(start()), FIRST_CLIMB, share)
            if top.miss < 3 * self._best_within(len(top)).miss + CLOSE_ENOUGH:
                self._descend(top, len(top) // 4, share)
                queue.append(start)
            if self._best_within(len(top)).miss > 0.95 * self._best_within(len(top) // 2).miss:
                # Growth has stalled, for want of several gates that help only together.
                wall = starts.brick_wall(fitter, target, min(self._ceiling, FIRST_CLIMB))
                self._descend(self._keep(wall), 0, share)

    def _spent(self, share: float) -> bool:
        """Whether this share of the work is done. A short curve gets less work in all."""
        gradients = GRADIENTS * min(1, (self._ceiling + 5) / 200) ** 1.5
        allowed = min(gradients * (len(self._target) + GATE_WORK), MOST_WORK)
        return bool(self._fitter.work >= share * allowed)

    def _keep(self, circuit: Ansatz) -> Ansatz:
        """Remember `circuit` if it is the best of its size, and return it."""
        count = len(circuit)
        if count not in self._best or circuit.miss < self._best[count].miss:
            self._best[count] = circuit
            if circuit.miss < CLOSE_ENOUGH:
                self._ceiling = min(self._ceiling, count)
        return circuit

    def _best_within(self, count: int) -> Ansatz:
        return min((c for size, c in self._best.items() if size <= count), key=lambda c: c.miss)

    def _report(self, stage: str) -> None:
        best = self._best_within(self._ceiling)
        message = "Fitting %d amplitudes: %s (loss %.2g with %d two-qubit gates)"
        log.info(message, len(self._target), stage, -np.expm1(-best.miss), len(best))

    def _grown(self, circuit: Ansatz, places: int, steps: int = STEPS) -> Ansatz:
        return self._fitter.refit(self._fitter.grown(circuit, places), steps)

    def _pruned(self, circuit: Ansatz, count: int = 1, steps: int = STEPS) -> Ansatz:
        """Without about `count` gates. How much a CZ is missed shows only after a short refit."""
        fitter = self._fitter
        removals = fitter.removals(circuit)
        if fitter.any_angle or count > 1:
            return fitter.refit(circuit.without(removals[:count]), steps)
        tried = [fitter.refit(circuit.without([one]), steps // 2) for one in removals[:CZ_TRIALS]]
        best = min(tried, key=lambda c: (c.miss - circuit.miss) / (len(circuit) - len(c)))
        return fitter.refit(best, steps)

    def _stride(self, circuit: Ansatz) -> int:
        return (1 + len(circuit) // 64) * self._haste

    def _climb(self, circuit: Ansatz, to: int, share: float, keep: bool = True) -> Ansatz:
        """Add gates and drop half as many, until there are `to` or `share` of the work is done."""
        note = self._keep if keep else lambda circuit: circuit
        while len(circuit) < min(to, self._ceiling) and circuit.miss > CLOSE_ENOUGH:
            if self._spent(share):
                break
            stride, before = self._stride(circuit), len(circuit)
            for _ in range(2):
                circuit = note(self._grown(circuit, stride * (1 + self._fitter.any_angle)))
            while len(circuit) > before + 2 * stride:
                circuit = note(self._pruned(circuit, stride))
            if len(circuit) <= before:
                circuit = note(self._grown(circuit, stride))
        return circuit

    def _descend(self, circuit: Ansatz, to: int, share: float) -> None:
        """Drop gates and add half as many, until there are `to` or `share` of the work is done."""
        while len(circuit) > to and not self._spent(share):
            stride, before = self._stride(circuit), len(circuit)
            circuit = self._keep(self._grown(circuit, stride * (1 + self._fitter.any_angle)))
            while len(circuit) > max(0, before - 2 * stride):
                circuit = self._keep(self._pruned(circuit, stride))
            rival = self._best_within(len(circuit))
            if circuit.miss > 1.5 * rival.miss:
                break

    def _revisit(self, most: int) -> None:
        """Take a gate from one of the best circuits, add several, and drop gates while it leads."""
        fitter = self._fitter
        count = int(min(most, self._ceiling) * fitter.random.random() ** 1.5) + 1
        circuit = self._best_within(count)
        if len(circuit) and fitter.random.random() < 0.6:
            removals = fitter.removals(circuit)
            choice = removals[int(len(removals) * fitter.random.random() ** 2)]
            circuit = self._keep(fitter.refit(circuit.without([choice]), STEPS))
        for _ in range(2):
            places = int(fitter.random.integers(1, 5 if fitter.any_angle else 3))
            circuit = self._keep(self._grown(circuit, places, 2 * STEPS))
        while len(circuit):
            circuit = self._keep(self._pruned(circuit))
            if len(circuit) <= count and self._best[len(circuit)] is not circuit:
                break

    def _fill(self) -> None:
        """Offer each count the next larger circuit less one gate, so that none is left out."""
        for count in range(min(max(self._best), EVERY_COUNT + 4), 0, -1):
            if count in self._best and not (count - 1 in self._best and self._spent(FILLING)):
                circuit = self._best[count]
                single = next(r for r in self._fitter.removals(circuit) if len(r.gates) == 1)
                steps = 2 * STEPS // self._haste
                self._keep(self._fitter.refit(circuit.without([single]), steps))

    def _extend(self) -> None:
        """Carry the curve on to its end, in strides of about 7%, or more from 15 qubits."""
        fitter, circuit = self._fitter, self._best_within(self._ceiling)
        growth = max(1, self._haste - 1)
        while len(circuit) < self._ceiling and circuit.miss > CLOSE_ENOUGH:
            if self._spent(EXTENDING_LONG if growth > 1 and circuit.miss < HOPELESS else EXTENDING):
                break
            stride = min(growth * len(circuit) // 14 + 1, self._ceiling - len(circuit))
            if fitter.any_angle:
                circuit = self._grown(circuit, stride + stride // 2 + 1)
                circuit = self._pruned(circuit, stride // 2 + 1, 2 * STEPS)
            else:
                circuit = self._grown(circuit, (stride + 1) // 2, 3 * STEPS)
            self._keep(circuit)
            if growth > 1:
                self._report("lengthened the curve")
