"""The interface of an encoding: the inputs that it is built from, and its properties."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qconv.circuits.adders import Adder
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.synthesis import Synthesiser
from qconv.classical.arrays import Vector, split_norm
from qconv.classical.register import Register

KernelForm = Literal["state", "spectrum", "taps", "filter", "strings", "rows"]
"""How the kernel enters a circuit: prepared as a state, as its spectrum's state, as the weights
of its taps, as a filter on one flag, as the weights of Pauli strings, or as the kept rows of its
matrix."""


@dataclass(frozen=True)
class EncodingInputs:
    """The inputs from which a block encoding is built. Not every encoding uses `adder`."""

    kernel: Operand
    register: Register
    adder: Adder
    synthesiser: Synthesiser
    kept: tuple[range, ...] = ()
    """The positions on each axis that the output keeps. Empty if it keeps all."""

    @property
    def unit_kernel(self) -> Vector:
        """The kernel at unit length, for an encoding that needs it as numbers."""
        return split_norm(np.asarray(self.kernel))[0]

    @property
    def norm(self) -> float:
        """The kernel's length in the user's units. A quantum state has length 1."""
        return split_norm(self.kernel)[1] if isinstance(self.kernel, np.ndarray) else 1.0


@dataclass(frozen=True)
class Encoding:
    """An encoding's builder, with the properties that other modules need to know."""

    build: Callable[[EncodingInputs], BlockEncoding]
    """Gives a block encoding of C(kernel), with alpha in the kernel's units."""
    kernel_form: KernelForm
    uses_adder: bool = False
    whole_adder: bool = False
    """Whether the adder always stays exact and valid for any input, whatever the tolerance."""
    convolves: bool = True
    """Whether it convolves with the kernel b. If not, it prepares and unprepares b, and so
    convolves with |b|^2."""

    @property
    def is_circulant(self) -> bool:
        """Whether its block is right on the whole register, and not only at the kept outputs."""
        return self.kernel_form != "rows"

    def applied(self, kernel: Vector) -> Vector:
        """The kernel that an exact circuit of this encoding convolves with."""
        return kernel if self.convolves else kernel * kernel.conj()
