"""The state vectors of many shots, each stored once however many shots are in it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Indices
from qconv.emulators.blocks import Amplitudes

MAX_INDEXED_QUBITS = 17
"""Up to this many qubits are reordered by a table of indices, which is quicker than transposing.
The limit holds the cached tables to 1 MiB each."""


class Subsystem(NamedTuple):
    """The distinct state vectors, over many shots, of qubits that no gate has joined to others."""

    states: Amplitudes
    rows: Indices
    """Each shot's row of `states`."""


def unique_rows(*columns: Indices) -> tuple[Indices, Indices]:
    """The index and inverse that `np.unique` gives for the rows of a table, but found faster."""
    keys, span = columns[0], int(columns[0].max()) + 1
    for column in columns[1:]:
        size = int(column.max()) + 1
        if span * size >= 2**62:
            keys, span = np.unique(keys, return_inverse=True)[1], len(keys)
        keys, span = keys * size + column, span * size
    if span > 4 * len(keys):
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        return first, which
    first = np.full(span, len(keys))
    np.minimum.at(first, keys, np.arange(len(keys)))
    present = first < len(keys)
    return first[present], (np.cumsum(present) - 1)[keys]


def joined_states(
    subsystems: Sequence[Subsystem], shots: Indices, axes: tuple[int, ...]
) -> Amplitudes:
    """Each of `shots`' tensor product of the subsystems, with its qubits in the order `axes`."""
    states = _rows(subsystems[0], shots)
    for subsystem in subsystems[1:]:
        states = (states[:, :, None] * _rows(subsystem, shots)[:, None, :]).reshape(len(shots), -1)
    moved = max((place + 1 for place, axis in enumerate(axes) if axis != place), default=0)
    if not moved:
        return states
    # The lowest qubits that stay where they are make runs of amplitudes, which move whole.
    if moved <= MAX_INDEXED_QUBITS:
        runs = states.reshape(len(shots), 2**moved, -1)
        return runs.take(_permutation(axes[:moved]), axis=1, mode="clip").reshape(len(shots), -1)
    tensor = states.reshape(-1, *(2,) * len(axes)).transpose(0, *(axis + 1 for axis in axes))
    return np.ascontiguousarray(tensor).reshape(len(shots), -1)


def _rows(subsystem: Subsystem, shots: Indices) -> Amplitudes:
    rows = subsystem.rows[shots]
    unchanged = len(rows) == len(subsystem.states) and (rows == np.arange(len(rows))).all()
    return subsystem.states if unchanged else subsystem.states[rows]


@lru_cache(maxsize=128)
def _permutation(axes: tuple[int, ...]) -> Indices:
    return np.arange(2 ** len(axes)).reshape((2,) * len(axes)).transpose(axes).ravel()


def measured(subsystem: Subsystem, rng: np.random.Generator) -> tuple[Indices, Subsystem]:
    """Measure the middle axis of the states. Returns each shot's outcome, and the collapsed states.

    A state keeps its norm, which is its statistical weight when a fidelity is sampled.
    """
    numbers = subsystem.states.view(subsystem.states.real.dtype)
    weights = np.vecdot(numbers, numbers).astype(np.float64)
    ends = np.cumsum(weights, axis=1)
    drawn = rng.random(len(subsystem.rows)) * ends[subsystem.rows, -1]
    outcomes, stride = np.zeros_like(subsystem.rows), weights.shape[1]
    while stride := stride // 2:
        outcomes += stride * (ends[subsystem.rows, outcomes + stride - 1] <= drawn)
    first, rows = unique_rows(subsystem.rows, outcomes)
    chosen = subsystem.rows[first], outcomes[first]
    states = subsystem.states[chosen]
    states *= np.sqrt(ends[chosen[0], -1] / (weights[chosen] + 1e-60)).astype(np.float32)[:, None]
    return outcomes, Subsystem(states, rows)
