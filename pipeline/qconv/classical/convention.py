"""Which convolution a config means, and what is known of its two inputs."""

from dataclasses import dataclass
from typing import Literal

from qconv.classical.arrays import Shape, Vector, bits_for
from qconv.classical.problem import Boundary
from qconv.errors import InputError

NDIMAGE_BOUNDARIES = ("reflect", "nearest", "mirror", "constant")
"""These centre the kernel, and give an output of the signal's shape."""


@dataclass(frozen=True)
class Quantum:
    """An input that is a quantum state, and so cannot be cut, extended or rolled like numbers."""

    shape: Shape | None
    """The shape of its amplitudes, or None if it fills the register."""
    supplied: bool = False


Input = Vector | Quantum


@dataclass(frozen=True)
class Convention:
    """The config keys that say which entries make up the output."""

    dimensions: int = 1
    boundary: Boundary = "circular"
    operator: Literal["convolution", "hermitian", "correlation"] = "convolution"
    origin: int | Shape | Literal["center", "first"] = 0
    period: int | Shape | None = None
    n: int | None = None
    tiled: bool = False
    """Whether the register is only cut into tiles, and so may be larger than any circuit's."""

    def _per_axis(self, value: int | Shape, key: str) -> Shape:
        if isinstance(value, int):
            return (value,) * self.dimensions
        if len(value) != self.dimensions:
            raise InputError(
                f"has {len(value)} values, and the data have one axis. Give one number, or set "
                "dimensions: 2",
                key,
            )
        return value

    @property
    def periods(self) -> Shape | None:
        """The period of each axis, if one is set."""
        if self.period is None:
            return None
        if self.boundary != "circular":
            raise InputError(
                f"boundary: {self.boundary} does not wrap around, so it has no period. Remove "
                "period, or set boundary: circular",
                "period",
            )
        return self._per_axis(self.period, "period")

    def origins(self, kernel: Shape) -> Shape:
        """Return the index that `origin` names on each axis of a kernel of this shape."""
        if self.origin == "center" or (self.origin == 0 and self.boundary in NDIMAGE_BOUNDARIES):
            return tuple(length // 2 for length in kernel)
        origins = self._per_axis(0 if self.origin == "first" else self.origin, "origin")
        if any(not 0 <= origin < length for origin, length in zip(origins, kernel, strict=True)):
            raise InputError(
                f"must be an entry of the kernel, which has {described(kernel)} values. Count "
                "from 0, or write center",
                "origin",
            )
        return origins

    def even_bits(self) -> Shape:
        """Split `n` equally among the axes, for inputs that have no shape of their own."""
        if self.n is None:
            raise InputError(
                "is needed when neither vector has a length. Add it, such as `n: 3`", "n"
            )
        if self.n % self.dimensions:
            raise InputError(
                f"{self.n} qubits do not make a square. Give the shape as period: [rows, columns], "
                "or a preset's as length: [rows, columns]",
                "n",
            )
        return (self.n // self.dimensions,) * self.dimensions


def described(shape: Shape) -> str:
    """Format a shape for a message, such as 4 x 8."""
    return " x ".join(map(str, shape))


def qubits_for(shape: Shape) -> Shape:
    """The fewest qubits on each axis that hold this shape. An axis has at least one."""
    return tuple(max(1, bits_for(length)) for length in shape)
