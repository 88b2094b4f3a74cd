"""The curve of one-flag spectral filters for a response, grown one gate at a time."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from qconv.classical.arrays import PAULIS, Matrix, Reals, Vector
from qconv.classical.register import Register
from qconv.classical.transforms import from_spectrum
from qconv.compiler.fit.cache import Arrays, cached
from qconv.compiler.fit.curves.response_fit import Target, signs_of
from qconv.compiler.fit.exact.filter_fit import FilterAnsatz
from qconv.compiler.fit.solver import rotations
from qconv.compiler.ir.gates import IDENTITY, ZZ, Gate, Local, rz

log = logging.getLogger(__name__)

MAX_GATES = 48
SMALLEST_ERROR = 1e-7
STEPS = 10
DELAYS_TRIED = 3
PRUNE_EVERY = 3
"""After this many new gates the least useful gate goes, which undoes early mistakes."""


@dataclass(frozen=True)
class Filter:
    """A flag that meets turn 0, a ZZ rotation with data bit `partners[0]`, turn 1, and so on."""

    partners: tuple[int, ...]
    turns: Matrix
    angles: Reals
    offsets: Reals
    """Z rotations of the data bits."""

    def ansatz(self, values: Vector, signs: Reals) -> FilterAnsatz:
        queries = signs[list(self.partners)]
        return FilterAnsatz(values, queries, signs, True, self.turns, self.angles, self.offsets)

    def like(self, ansatz: FilterAnsatz) -> "Filter":
        return Filter(self.partners, ansatz.turns, ansatz.angles, ansatz.offsets)

    def response(self) -> Vector:
        """The flag's 0 amplitude at every frequency."""
        bits = len(self.offsets)
        signs = signs_of(np.arange(2**bits), bits)
        return self.ansatz(np.zeros(2**bits, dtype=np.complex128), signs).residual()

    def gates(self) -> list[Gate]:
        """The filter's gates, on the data bits and the flag above them."""
        flag = len(self.offsets)
        gates: list[Gate] = [Local(q, rz(angle / np.pi)) for q, angle in enumerate(self.offsets)]
        for turn, partner, angle in zip(self.turns, self.partners, self.angles, strict=False):
            gates += [Local(flag, turn), ZZ(partner, flag, float(angle / np.pi))]
        return [*gates, Local(flag, self.turns[-1])]


def filter_curve(response: Vector, register: Register, most_gates: int) -> list[Filter]:
    """Filters by rising gates whose response comes ever closer to `response` over its peak."""
    most_gates = min(most_gates, MAX_GATES)

    def fit() -> Arrays:
        log.info("Fitting ever better filters on %d qubits", register.n)
        curve = _grown(response / np.abs(response).max(), register, most_gates)
        return [
            array
            for point in curve
            for array in (np.array(point.partners, int), point.turns, point.angles, point.offsets)
        ]

    arrays = cached(f"filter {register} {most_gates} ".encode() + response.tobytes(), fit)
    parts = (arrays[start::4] for start in range(4))
    return [Filter(tuple(p.tolist()), *rest) for p, *rest in zip(*parts, strict=True)]


def _grown(response: Vector, register: Register, most_gates: int) -> list[Filter]:
    target = Target.of(response, register)
    best: dict[int, tuple[float, Filter]] = {}

    def settled(start: Filter, steps: int = STEPS) -> tuple[float, Filter]:
        ansatz = target.descend(start.ansatz(target.values, target.signs), steps)
        found, count = (target.error(ansatz), start.like(ansatz)), len(start.partners)
        if count <= most_gates and (count not in best or found[0] < best[count][0]):
            best[count] = found
        return found

    # The first few gates decide which valley the rest lie in, so each delay gets a short run.
    openings = []
    for start in _delays(response, register, target):
        found = settled(start)
        for _ in range(min(4, most_gates)):
            found = settled(_with_best_gate(found[1], target))
        openings.append(found)
    error, current = min(openings, key=lambda found: found[0])
    added = 0
    while len(current.partners) <= most_gates and error > SMALLEST_ERROR:
        error, current = settled(_with_best_gate(current, target))
        if (added := added + 1) % PRUNE_EVERY == 0:
            settled(_without_worst_gate(current, target))
            error, current = best.get(len(current.partners) - 1, (error, current))
    while current.partners:
        count = len(current.partners) - 1
        current = settled(_without_worst_gate(current, target))[1]
        current = best[count][1] if count in best else current
    return [point for _, (_, point) in sorted(best.items())]


def _delays(response: Vector, register: Register, target: Target) -> list[Filter]:
    """Filters without gates that only delay: to the kernel's middle, and to its largest taps."""
    power = np.abs(from_spectrum(response, register).reshape(register.shape)) ** 2
    middle = []
    for axis, size in enumerate(register.shape):
        profile = np.moveaxis(power, axis, 0).reshape(size, -1).sum(axis=1)
        turn = np.angle(profile @ np.exp(2j * np.pi * np.arange(size) / size)) / (2 * np.pi)
        middle.append(round(2 * size * turn) / 2 % size)
    largest = np.argsort(-power, axis=None, kind="stable")[: DELAYS_TRIED - 1]
    delays = [tuple(middle), *zip(*np.unravel_index(largest, power.shape), strict=True)]
    starts = []
    for delay in dict.fromkeys(delays):
        offsets = np.zeros(register.n)
        for bits, amount in zip(register.axes, delay, strict=True):
            # Frequencies count as signed, so that a delay of half a sample is smooth through 0.
            worth = 2.0 ** np.arange(1 - len(bits), 1) * np.pi
            offsets[bits] = amount * np.append(worth[:-1], -worth[-1])
        delayed = np.exp(-0.5j * offsets @ target.signs)
        phase = np.angle(np.vdot(delayed, target.roots**2 * target.values))
        turn = rz(-2 * phase / np.pi) @ rotations(np.array([0.0, 1.0, 0.0]))
        starts.append(Filter((), turn[None], np.zeros(0), offsets))
    return starts


def _with_best_gate(current: Filter, target: Target) -> Filter:
    """`current` with one more gate, at angle 0, where it promises most once the rest refit."""
    ansatz, count = current.ansatz(target.values, target.signs), len(current.partners)
    rows = ansatz.jacobian()
    tilts, spin = rows[: 2 * count + 2].reshape(count + 1, 2, -1), rows[2 * count + 2][None]
    spins = np.concatenate([rows[len(rows) - count :] * ansatz.queries, spin])
    # What a turn of the flag about each axis, after each of its turns, does to the response.
    turning = target.weighted(np.concatenate([tilts, spins[:, None]], axis=1))
    signs, jacobian = np.repeat(target.signs, 2, axis=1), target.weighted(rows)
    residual = target.weighted(ansatz.residual())
    slopes = np.swapaxes(turning @ (signs * residual).T, 1, 2)
    axes = slopes / (np.linalg.norm(slopes, axis=2, keepdims=True) + 1e-300)
    columns = ((axes @ turning) * signs).reshape(-1, len(residual))
    shared = jacobian @ columns.T
    absorbed = np.linalg.solve(jacobian @ jacobian.T + 1e-3 * np.eye(len(rows)), shared)
    curvature = (columns**2).sum(axis=1) - (shared * absorbed).sum(axis=0)
    gains = (columns @ residual - (jacobian @ residual) @ absorbed) ** 2 / (curvature + 1e-3)
    place, partner = divmod(int(gains.argmax()), len(target.signs))
    back = np.linalg.eigh(-np.tensordot(axes[place, partner], PAULIS[1:], 1))[1]
    turns = np.insert(current.turns, place + 1, back, axis=0)
    turns[place] = back.conj().T @ turns[place]
    partners = (*current.partners[:place], partner, *current.partners[place:])
    # An angle of exactly 0 would leave the new gate's axis without a slope.
    return Filter(partners, turns, np.insert(current.angles, place, -1e-2), current.offsets)


def _without_worst_gate(current: Filter, target: Target) -> Filter:
    """`current` less the gate that is missed least. A whole half-turn needs no gate."""
    ansatz = current.ansatz(target.values, target.signs)
    half_turns = np.round(current.angles / np.pi)
    order, steps = target.least_missed(ansatz, current.angles - np.pi * half_turns)

    def dropped(place: int, moved: Filter) -> Filter:
        odd, offsets = half_turns[place] % 2, moved.offsets.copy()
        offsets[current.partners[place]] += np.pi * odd
        rest = (-1j) ** (half_turns[place] % 4) * (1j * PAULIS[3] if odd else IDENTITY)
        turns = np.delete(moved.turns, place, axis=0)
        turns[place] = turns[place] @ rest @ moved.turns[place]
        partners = current.partners[:place] + current.partners[place + 1 :]
        return replace(
            moved,
            partners=partners,
            turns=turns,
            angles=np.delete(moved.angles, place),
            offsets=offsets,
        )

    trials = [
        dropped(place, start)
        for place in order[:3].tolist()
        for start in (current, current.like(ansatz.moved(steps[place])))
    ]
    return min(trials, key=lambda trial: target.error(trial.ansatz(target.values, target.signs)))
