"""Many noisy shots of one circuit at once, as state vectors with sampled errors.

Every shot draws its own errors, so shots are independent. Within a subsystem, shots with the
same errors and readings so far share one state vector, and are simulated once.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Indices, Integers, Mask, Reals
from qconv.counts import Counts, Outcome
from qconv.emulators.blocks import MAX_BRANCHES, Amplitudes, BlockMatrices
from qconv.emulators.channels import NoiseModel
from qconv.emulators.plan import PlanStep, SimulationPlan
from qconv.emulators.states import Subsystem, joined_states, measured, unique_rows

BATCH_AMPLITUDES = 2**18
"""Shots are split into batches of about this many amplitudes, which stay in the cache. Of 2^16 to
2^20 it was the quickest, on circuits of 10 to 17 qubits."""
ERRORS_AT_ONCE = 2**19
"""How many errors are sampled at once. A judgement: their tables then take some 100 MB."""
SECONDS_PER_AMPLITUDE = {"apply": 6e-9, "read": 3.5e-9, "postselect": 3.5e-9, "gather": 3.5e-9}
SECONDS_PER_ERROR, SECONDS_PER_SHOT = 2e-8, 5e-8
"""The time of a step: for each amplitude, each entry of a faulty block's matrix, and each shot.
Rough figures for one core, good to a factor of two or three."""


@dataclass
class ShotBatch:
    """Consecutive shots from number `start`, which have all been simulated up to `step`."""

    start: int
    step: int
    subsystems: dict[int, Subsystem]
    bits: Integers
    """What each shot has read: the data and then the flags, each least significant first."""
    share: float = 0.0
    """The share of the whole run's work that this batch took, once it is finished."""

    def cut(self, start: int, stop: int) -> "ShotBatch":
        """The batch of the shots from `start` to `stop`. It shares this one's state arrays."""
        subsystems = {
            name: Subsystem(p.states, p.rows[start:stop]) for name, p in self.subsystems.items()
        }
        return ShotBatch(self.start + start, self.step, subsystems, self.bits[start:stop])

    @property
    def final(self) -> tuple[Amplitudes, Indices]:
        """The distinct states of the kept qubits, and which of them each shot ends in."""
        (subsystem,) = self.subsystems.values()
        return subsystem


class _SampledErrors(NamedTuple):
    """The branches that shots take, sorted by step, shot and operation."""

    keys: Indices
    """The step times `shots`, plus the shot."""
    operations: Indices
    branches: Indices
    groups: Indices
    """For each shot, a group number, in rising order. A group's shots share their first errors."""

    @property
    def shots(self) -> int:
        return len(self.groups)


class Trajectories:
    """A quantum-trajectory simulator of one circuit.

    It takes shots, and reads each qubit as soon as it is finished. With `kept`, measurements are
    deferred, to end in a state of those qubits, with the `postselected` ones projected on 0.
    """

    def __init__(
        self, model: NoiseModel, kept: Sequence[int] = (), postselected: Sequence[int] = ()
    ):
        gates = model.deferred(postselected) if kept else model.gates
        self._model, self._plan = model, SimulationPlan(gates, model.qubits, kept, postselected)
        self._bit = {} if kept else {q: place for place, q in enumerate(model.data + model.flags)}
        self._chances = np.zeros((len(gates), MAX_BRANCHES))
        for row, operation in zip(self._chances, self._plan.operations, strict=True):
            row[: len(operation.chances)] = operation.chances
        # A shot has no weight, so its damping is sampled by thinning: each candidate for a decay
        # is drawn at the full rate, and happens with the probability that the qubit is 1.
        self._is_thinned = np.array([bool(op.flips and not kept) for op in self._plan.operations])
        self._chances[self._is_thinned] *= 2
        self._rates = -np.log1p(-self._chances.sum(1))
        self.rate = float(self._rates.sum())
        """The chance that a shot has no error is exp(-rate)."""
        # Single precision is twice as quick, and its rounding is far below any sampling error.
        self._dtype: type = np.complex64 if self.rate else np.complex128

    def seconds(self, shots: float, faulty: bool = False) -> float:
        """Estimate the time of `run` on one core from operation counts, so that it never varies."""
        drawn = shots / -math.expm1(-self.rate) if faulty else shots
        # For each subsystem: its errors' rate, their kinds, and the qubits read from it.
        history: dict[int, Reals] = dict.fromkeys(self._model.qubits, np.zeros(3))
        total = 0.0
        for step in self._plan.steps:
            rate, kinds, read = np.sum([history.pop(p) for p in step.subsystems], axis=0).tolist()
            own = float(self._rates[step.operations.start : step.operations.stop].sum())
            branches = np.count_nonzero(self._chances[step.operations.start : step.operations.stop])
            rate, kinds = rate + own, kinds + branches
            errors = min(drawn * own, branches + drawn * own**2)
            total += SECONDS_PER_ERROR * errors * 4 ** len(step.qubits)
            single = drawn * rate * math.exp(-rate)
            several = -drawn * math.expm1(-rate) - single
            states = 1 - kinds * math.expm1(-single / max(kinds, 1)) + several
            # Readings split the shots that share a state, though not into every outcome.
            states = min(shots, states * 1.5**read)
            total += SECONDS_PER_AMPLITUDE[step.action] * states * 2 ** len(step.axes)
            total += SECONDS_PER_SHOT * shots
            read += len(step.qubits) * (step.action == "read")
            history[step.subsystems[0]] = np.array([rate, kinds, read])
        return total

    def counts(
        self, shots: int, rng: np.random.Generator, advance: Callable[[float], None]
    ) -> Counts:
        """Take the shots. `advance` is called with the share of the work in each finished batch."""
        found, size = Counter[int](), 2 ** len(self._model.data)
        for batch in self.run(shots, rng):
            seen, times = np.unique(batch.bits, return_counts=True)
            found.update(dict(zip(seen.tolist(), times.tolist(), strict=True)))
            advance(batch.share)
        return {Outcome(*divmod(bits, size)): times for bits, times in found.items()}

    def run(
        self, shots: int, rng: np.random.Generator, faulty: bool = False
    ) -> Iterator[ShotBatch]:
        """Yield finished batches. With `faulty`, every shot is conditioned on having an error."""
        at_once = max(1, int(ERRORS_AT_ONCE / (1 + self.rate)))
        for done in range(0, shots, at_once):
            size = min(at_once, shots - done)
            first = np.zeros(1)
            if faulty:
                # Errors arrive as a Poisson process, here with its first arrival before the end.
                first = -np.log1p(rng.random(size) * math.expm1(-self.rate))
            counts = faulty + rng.poisson(np.maximum(self.rate - first, 0), size)
            errors = self._draw(counts, rng)
            for batch in self._simulate(errors, rng):
                low, high = errors.groups[[batch.start, batch.start + len(batch.bits) - 1]]
                batch.share = float((high - low + 1) / (errors.groups[-1] + 1) * size / shots)
                yield batch

    def flawless(self) -> ShotBatch:
        """Simulate one error-free shot. Measured qubits get the same outcomes in every call."""
        rng = np.random.default_rng(0)
        return next(self._simulate(self._draw(np.zeros(1, dtype=np.intp), rng), rng))

    @cached_property
    def _matrices(self) -> dict[int, BlockMatrices]:
        gates = self._plan.operations
        return {
            index: BlockMatrices([gates[j] for j in step.operations], step.qubits, self._dtype)
            for index, step in enumerate(self._plan.steps)
            if step.operations
        }

    def _draw(self, counts: Indices, rng: np.random.Generator) -> _SampledErrors:
        """Draw `counts` errors for each shot, and sort the shots to make equal ones adjacent."""
        size, operations = len(counts), len(self._rates)
        ends = np.cumsum(self._rates)
        where = np.searchsorted(ends, rng.random(counts.sum()) * ends[-1], side="right")
        # Two arrivals in one operation are one error, which is what its rate allows for.
        pairs = np.unique(np.repeat(np.arange(size), counts) * operations + where)
        shot, where = np.divmod(pairs, operations)
        odds = np.cumsum(self._chances[where], axis=1)
        branch = (odds <= rng.random((len(where), 1)) * odds[:, -1:]).sum(1)
        turn = np.arange(len(shot)) - np.searchsorted(shot, shot)
        history = np.full((3, size), MAX_BRANCHES * operations)
        early = turn < len(history)
        history[turn[early], shot[early]] = (MAX_BRANCHES * where + branch)[early]
        groups = unique_rows(*history)[1]
        ranked = np.argsort(groups, kind="stable")
        shot = np.argsort(ranked)[shot]
        sizes = [len(step.operations) for step in self._plan.steps]
        steps = np.repeat(np.arange(len(sizes)), sizes)
        keys = steps[where] * size + shot
        order = np.argsort(keys, kind="stable")
        return _SampledErrors(keys[order], where[order], branch[order], groups[ranked])

    def _simulate(self, errors: _SampledErrors, rng: np.random.Generator) -> Iterator[ShotBatch]:
        zero = Subsystem(np.array([[1, 0]], self._dtype), np.zeros(errors.shots, dtype=np.intp))
        waiting = [
            ShotBatch(
                0, 0, dict.fromkeys(self._model.qubits, zero), np.zeros(errors.shots, np.int64)
            )
        ]
        while waiting:
            batch = waiting.pop()
            while batch.step < len(self._plan.steps):
                if cuts := self._advance(batch, errors, rng):
                    waiting += [batch.cut(*ends) for ends in pairwise([0, *cuts, len(batch.bits)])]
                    break
            else:
                yield batch

    def _advance(
        self, batch: ShotBatch, errors: _SampledErrors, rng: np.random.Generator
    ) -> list[int]:
        """Take one step. If the batch is too large for it, return where to cut the batch."""
        step, size = self._plan.steps[batch.step], len(batch.bits)
        subsystems = [batch.subsystems[name] for name in step.subsystems]
        shots, operations, branches = self._taken(step, batch, errors)
        if size << max(len(step.axes), 2 * len(step.qubits) + 1) > BATCH_AMPLITUDES:
            signature = np.bincount(shots, MAX_BRANCHES * operations + branches + 1, size).astype(
                np.intp
            )
            first, _ = unique_rows(signature, *(subsystem.rows for subsystem in subsystems))
            matrices = np.count_nonzero(signature[first]) * 4 ** len(step.qubits)
            amplitudes = (len(first) << len(step.axes)) + matrices
            if cuts := _cuts(np.sort(first), amplitudes, errors.groups[batch.start :]):
                return cuts
        if self._is_thinned[step.operations.start + operations].any():
            real = self._thinned(batch, shots, operations, branches, rng)
            shots, operations, branches = shots[real], operations[real], branches[real]
        pattern = np.zeros(size, dtype=np.intp)
        if len(shots):
            block = self._matrices[batch.step]
            hit, which, faulty = block.with_branches(shots, operations, branches)
            pattern[hit] = which + 1
        first, rows = unique_rows(pattern, *(subsystem.rows for subsystem in subsystems))
        states = joined_states(subsystems, first, step.axes).reshape(
            len(first), 2 ** len(step.qubits), -1
        )
        # The old states are let go first, so that a wide one is held twice and not three times.
        del subsystems
        for name in step.subsystems:
            del batch.subsystems[name]
        if step.action == "apply":
            error_free, after = np.count_nonzero(pattern[first] == 0), np.empty_like(states)
            np.matmul(
                self._matrices[batch.step].error_free, states[:error_free], out=after[:error_free]
            )
            if len(shots):
                np.matmul(
                    faulty[pattern[first[error_free:]] - 1],
                    states[error_free:],
                    out=after[error_free:],
                )
            states = after
        elif step.action == "postselect":
            states = states[:, 0]
        elif step.action == "read":
            outcomes, (states, rows) = measured(Subsystem(states, rows), rng)
            batch.bits = batch.bits | self._as_read(outcomes, step.qubits, rng)
        batch.subsystems[step.subsystems[0]] = Subsystem(states.reshape(len(states), -1), rows)
        batch.step += 1
        return []

    def _thinned(
        self,
        batch: ShotBatch,
        shots: Indices,
        operations: Indices,
        branches: Indices,
        rng: np.random.Generator,
    ) -> Mask:
        """Which branches happen: all but the candidates for a decay that find their qubit in 0."""
        step, block = self._plan.steps[batch.step], self._matrices[batch.step]
        subsystems, size = [batch.subsystems[name] for name in step.subsystems], len(batch.bits)
        undecided = self._is_thinned[step.operations.start + operations]
        happens = ~undecided
        while undecided.any():
            # Each round decides every shot's next candidate, given the branches before it.
            rows = np.flatnonzero(undecided)
            own, firsts = np.unique(shots[rows], return_index=True)
            rows, limits, pattern = rows[firsts], np.zeros(size, np.intp), np.zeros(size, np.intp)
            limits[own], matrices = rows, block.error_free[None]
            if (before := happens & (np.arange(len(shots)) < limits[shots])).any():
                taken = shots[before], operations[before], branches[before]
                hit, which, faulty = block.with_branches(*taken)
                pattern[hit], matrices = which + 1, np.concatenate([matrices, faulty])
            first, same = unique_rows(
                pattern[own], operations[rows], *(p.rows[own] for p in subsystems)
            )
            states = joined_states(subsystems, own[first], step.axes).reshape(
                len(first), len(block.error_free), -1
            )
            at, matrices = operations[rows[first]], matrices[pattern[own[first]]]
            happens[rows] = rng.random(len(rows)) < block.excited_before(at, matrices, states)[same]
            undecided[rows] = False
        return happens

    def _taken(
        self, step: PlanStep, batch: ShotBatch, errors: _SampledErrors
    ) -> tuple[Indices, Indices, Indices]:
        """The shot, the operation within the block, and the branch, for each branch taken."""
        offset = batch.step * errors.shots + batch.start
        own = slice(*np.searchsorted(errors.keys, (offset, offset + len(batch.bits))))
        taken = errors.keys[own] - offset, errors.operations[own], errors.branches[own]
        found = [np.array(taken)]
        for index in step.operations:
            if (operation := self._plan.operations[index]).control is not None:
                shots = np.flatnonzero(batch.bits >> self._bit[operation.control] & 1)
                found.append(np.array(np.broadcast_arrays(shots, index, 0)))
        shots, operations, branches = np.concatenate(found, axis=1)
        order = np.lexsort((operations, shots)) if len(found) > 1 else slice(None)
        return shots[order], operations[order] - step.operations.start, branches[order]

    def _as_read(
        self, outcomes: Indices, qubits: tuple[int, ...], rng: np.random.Generator
    ) -> Integers:
        """The outcomes with readout errors, and with each bit moved to its qubit's place."""
        bits = np.zeros(len(outcomes), dtype=np.int64)
        for place, qubit in enumerate(reversed(qubits)):
            if qubit in self._bit:
                bit = outcomes >> place & 1
                bit ^= rng.random(len(bit)) < np.array(self._model.flips[qubit])[bit]
                bits |= bit << self._bit[qubit]
        return bits


def _cuts(first: Indices, amplitudes: int, groups: Indices) -> list[int]:
    """Where to cut a batch whose distinct states begin at the shots `first`.

    Shots with the same errors stay together, or each batch would work their state out again.
    """
    pieces = min(-(-amplitudes // BATCH_AMPLITUDES), len(first))
    wanted = first[len(first) * np.arange(1, pieces) // pieces]
    return sorted(set(np.searchsorted(groups, groups[wanted]).tolist()) - {0})
