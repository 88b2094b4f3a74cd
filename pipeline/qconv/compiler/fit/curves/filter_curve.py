"""The curve of one-flag spectral filters for a response, grown one gate at a time."""

from dataclasses import replace

import numpy as np

from qconv.classical.arrays import IDENTITY, PAULIS, Vector
from qconv.classical.register import Register, from_spectrum
from qconv.compiler.fit.cache import Record, cached
from qconv.compiler.fit.curves import Target
from qconv.compiler.fit.exact.filters import FlagFilter, signs_of
from qconv.compiler.fit.solver import improve, rotations
from qconv.compiler.ir.gates import rz
from qconv.progress import log

MAX_GATES, SMALLEST_ERROR = 48, 1e-7
"""Where a curve ends. Judgements: past them, what is gained is lost in a device's noise."""
STEPS, DELAYS_TRIED, PRUNE_EVERY = 10, 3, 3
"""Solver steps after each edit, starts, and the new gates after which the least useful one goes.

Judgements that keep a curve to a few seconds.
"""


def filter_curve(response: Vector, register: Register, most_gates: int) -> list[FlagFilter]:
    """Filters by rising gates. Each has no target, so its `residual` is its own response."""
    most_gates = min(most_gates, MAX_GATES)

    def fit() -> list[Record]:
        log.info("Fitting ever better filters on %d qubits", register.n)
        curve = _grown(response / np.abs(response).max(), register, most_gates)
        return [(point.partners, point.turns, point.angles, point.offsets) for point in curve]

    zeros, signs = np.zeros_like(response), signs_of(np.arange(len(response)), register.n)
    records = cached(f"filter {register} {most_gates}", response, fit)
    return [FlagFilter(zeros, signs, *record) for record in records]


def _grown(response: Vector, register: Register, most_gates: int) -> list[FlagFilter]:
    """Grow a filter by its most useful gate, pruning at times. Returns the best of each length."""
    target = Target.of(response, register)
    best: dict[int, FlagFilter] = {}

    def settled(start: FlagFilter) -> FlagFilter:
        found, count = improve(start, STEPS, target.sqrt_weights), len(start.partners)
        best[count] = min(best.get(count, found), found, key=target.error)
        return found

    # The first few gates decide which valley the rest lie in, so each delay gets a short run.
    openings = []
    for start in _delays(response, register, target):
        current = settled(start)
        for _ in range(min(4, most_gates)):
            current = settled(_with_best_gate(current, target))
        openings.append(current)
    current, added = min(openings, key=target.error), 0
    while len(current.partners) <= most_gates and target.error(current) > SMALLEST_ERROR:
        current = settled(_with_best_gate(current, target))
        if (added := added + 1) % PRUNE_EVERY == 0:
            current = best[len(settled(_without_worst_gate(current, target)).partners)]
    while len(current.partners):
        current = best[len(settled(_without_worst_gate(current, target)).partners)]
    return [best[count] for count in sorted(best) if count <= most_gates]


def _delays(response: Vector, register: Register, target: Target) -> list[FlagFilter]:
    """Return starting filters that are pure delays: to the kernel's centre and its largest taps."""
    power = np.abs(from_spectrum(response, register).reshape(register.shape)) ** 2
    middle = []
    for axis, size in enumerate(register.shape):
        profile = np.moveaxis(power, axis, 0).reshape(size, -1).sum(axis=1)
        turn = np.angle(profile @ np.exp(2j * np.pi * np.arange(size) / size)) / (2 * np.pi)
        middle.append(round(2 * size * turn) / 2 % size)
    largest = np.argsort(-power, axis=None, kind="stable")[: DELAYS_TRIED - 1]
    delays = [tuple(middle), *zip(*np.unravel_index(largest, power.shape), strict=True)]
    starts, none = [], np.zeros(0, np.intp)
    for delay in dict.fromkeys(delays):
        offsets = np.zeros(register.n)
        for bits, amount in zip(register.axes, delay, strict=True):
            # Frequencies count as signed, so that a delay of half a sample is smooth through 0.
            worth = 2.0 ** np.arange(1 - len(bits), 1) * np.pi
            offsets[bits] = amount * np.append(worth[:-1], -worth[-1])
        delayed = np.exp(-0.5j * offsets @ target.signs)
        phase = np.angle(np.vdot(delayed, target.sqrt_weights**2 * target.values))
        turn = rz(-2 * phase / np.pi) @ rotations(np.array([0.0, 1.0, 0.0]))
        starts.append(
            FlagFilter(target.values, target.signs, none, turn[None], np.zeros(0), offsets)
        )
    return starts


def _with_best_gate(current: FlagFilter, target: Target) -> FlagFilter:
    """Insert the gate that should lower the error most once the other angles are refitted."""
    rows, count = current.jacobian(), len(current.partners)
    tilts, spin = rows[: 2 * count + 2].reshape(count + 1, 2, -1), rows[2 * count + 2][None]
    spins = np.concatenate([rows[len(rows) - count :] * target.signs[current.partners], spin])
    # What a turn of the flag about each axis, after each of its turns, does to the response.
    turning = target.weighted(np.concatenate([tilts, spins[:, None]], axis=1))
    signs, jacobian = np.repeat(target.signs, 2, axis=1), target.weighted(rows)
    residual = target.weighted(current.residual())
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
    # An angle of exactly 0 would leave the new gate's axis without a slope.
    angles = np.insert(current.angles, place, -1e-2)
    partners = np.insert(current.partners, place, partner)
    return replace(current, partners=partners, turns=turns, angles=angles)


def _without_worst_gate(current: FlagFilter, target: Target) -> FlagFilter:
    """Remove the gate whose loss raises the error least. A whole half-turn needs no gate."""
    half_turns = np.round(current.angles / np.pi)
    order, steps = target.pruning_order(current, current.angles - np.pi * half_turns)

    def dropped(place: int, moved: FlagFilter) -> FlagFilter:
        odd, offsets = half_turns[place] % 2, moved.offsets.copy()
        offsets[current.partners[place]] += np.pi * odd
        rest = (-1j) ** (half_turns[place] % 4) * (1j * PAULIS[3] if odd else IDENTITY)
        turns = np.delete(moved.turns, place, axis=0)
        turns[place] = turns[place] @ rest @ moved.turns[place]
        partners, angles = np.delete(moved.partners, place), np.delete(moved.angles, place)
        return replace(moved, partners=partners, turns=turns, angles=angles, offsets=offsets)

    places = order[:3].tolist()
    trials = (dropped(k, start) for k in places for start in (current, current.moved(steps[k])))
    return min(trials, key=target.error)
