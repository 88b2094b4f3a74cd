"""Only the rows of the convolution that the output keeps: a banded Toeplitz block.

This is not the paper's circulant. The other rows hold whatever makes the circuit shortest, and a
shot that lands on one is rejected. So alpha is the spectral norm of the kept rows alone.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding
from qconv.circuits.encodings.traits import Encoding, EncodingInputs
from qconv.circuits.row_block import RowBlock
from qconv.classical.arrays import Vector, separated, window
from qconv.classical.problem import Problem
from qconv.classical.register import Register
from qconv.errors import InputError

MAX_COLUMNS, MAX_ENTRIES = 64, 256
"""The largest matrix that is fitted. It takes about 100 two-qubit gates and several seconds."""


class _Part(NamedTuple):
    """A kernel, or one factor of a separable kernel, with the axes that it acts on."""

    kernel: Vector
    """With one array axis for each of `kept`."""
    kept: tuple[range, ...]
    qubits: range

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of its matrix."""
        return math.prod(map(len, self.kept)), self.kernel.size

    def rows(self) -> tuple[RowBlock, float]:
        """The kept rows of its circulant at a spectral norm of 1, and the norm that they had."""
        places = np.stack(np.meshgrid(*self.kept, indexing="ij")).reshape(len(self.kept), -1)
        columns = np.indices(self.kernel.shape).reshape(len(self.kept), 1, -1)
        lags = np.ravel_multi_index(tuple(places[..., None] - columns), self.kernel.shape, "wrap")
        matrix = self.kernel.ravel()[lags]
        norm = float(np.linalg.norm(matrix, 2))
        kept = np.asarray(np.ravel_multi_index(tuple(places), self.kernel.shape))
        return RowBlock(matrix / norm, kept), norm


def _parts(kernel: Vector, register: Register, kept: tuple[range, ...]) -> list[_Part]:
    """One part for each axis of a separable kernel, and otherwise one for the whole kernel."""
    array = kernel.reshape(register.shape)
    if (vectors := separated(array)) is None:
        return [_Part(array, kept, range(register.n))]
    axes = zip(vectors, kept, register.axes, strict=True)
    return [_Part(vector, (own,), qubits) for vector, own, qubits in axes]


def is_small_enough(kernel: Vector, register: Register, kept: tuple[range, ...]) -> bool:
    """Whether each matrix that the encoding would fit is within the limits."""
    shapes = (part.shape for part in _parts(kernel, register, kept))
    return all(columns <= MAX_COLUMNS and rows * columns <= MAX_ENTRIES for rows, columns in shapes)


def symmetric_rolls(problem: Problem) -> list[tuple[int, ...]]:
    """The ways to roll the signal, on each axis, that may shorten a symmetric kernel's block.

    Such a kernel's kept rows are symmetric under a reflection i -> c - i of the samples. A roll
    moves c. At c = N/2 - 1 the reflection is an X on every qubit but the top one, which is the
    cheapest to exploit. A roll only reorders the samples, and the first way is not to roll.
    """
    assert problem.kernel is not None
    sizes = problem.register.shape
    power, options = np.abs(problem.shifted(problem.kernel).reshape(sizes)) ** 2, []
    for axis, (size, kept) in enumerate(zip(sizes, problem.kept_by_axis, strict=True)):
        run = window(np.moveaxis(power, axis, 0).reshape(size, -1).sum(axis=1) + 0j)
        centre = kept[-1] - 2 * run.offset - run.stride * (len(run.taps) - 1)
        helps = size > 2 and len(kept) > 1 and centre % 2 and np.allclose(run.taps, run.taps[::-1])
        options.append(sorted({0, (size // 2 - 1 - centre) // 2 % (size // 2) if helps else 0}))
    return list(itertools.product(*options))


def build(given: EncodingInputs) -> BlockEncoding:
    """A block encoding of the kept rows of C(kernel), whose alpha is their spectral norm."""
    register = given.register
    kept = given.kept or tuple(map(range, register.shape))
    parts = _parts(given.unit_kernel, register, kept)
    if not is_small_enough(given.unit_kernel, register, kept):
        rows, columns = max((part.shape for part in parts), key=lambda shape: shape[0] * shape[1])
        raise InputError(
            f"toeplitz would fit a matrix of {rows:,} outputs by {columns:,} samples, and its "
            f"limits are {MAX_COLUMNS} samples and {MAX_ENTRIES} entries. Use smaller tiles, or "
            "encoding: auto",
            "encoding",
        )
    blocks, norms = zip(*(part.rows() for part in parts), strict=True)
    # Every job has a flag register, so a block that needs no flag gets an idle one.
    flag_count = max(sum(block.needs_flag for block in blocks), 1)
    core, flag, matrices = Circuit(register.n + flag_count), register.n, []
    for part, block in zip(parts, blocks, strict=True):
        body, matrix = given.synthesiser.rows(block)
        core.add_circuit(body, [*part.qubits, *[flag] * block.needs_flag])
        flag += block.needs_flag
        matrices.append(matrix)
    alpha = given.norm * math.prod(norms)
    return BlockEncoding(core, register.n, flag_count, alpha, matrices=tuple(matrices))


TOEPLITZ = Encoding(build, "rows")
