"""A numpy model of the exact and approximate QFT circuits, independent of their gates."""

import numpy as np

from qconv.circuits.block import BlockEncoding
from qconv.circuits.fourier import couplings
from qconv.classical.arrays import ROUNDING, Vector, infidelity
from qconv.classical.problem import Problem
from qconv.classical.register import Register, filtered, from_spectrum, reverse_bits, spectrum

Dropped = tuple[int, int]
"""How many of their smallest angles the first and the last Fourier transform leave out."""


def to_fourier_basis(vectors: Vector, register: Register) -> Vector:
    """Apply the exact QFT circuit to a state, or to a stack of states."""
    return reverse_bits(spectrum(vectors, register), register) / 2 ** (register.n / 2)


def from_fourier_basis(states: Vector, register: Register) -> Vector:
    """The inverse of `to_fourier_basis`."""
    return from_spectrum(reverse_bits(states, register), register) * 2 ** (register.n / 2)


def as_loaded(signal: Vector, block: BlockEncoding) -> Vector:
    """Return the state that loads `signal` for `block`: reversed or transformed as it needs."""
    state = signal[::-1] if block.reverses_input else signal
    return to_fourier_basis(state, block.register) if block.fourier_input else state


def from_loaded(states: Vector, block: BlockEncoding) -> Vector:
    """The inverse of `as_loaded`, for a state or a stack of them."""
    signals = from_fourier_basis(states, block.register) if block.fourier_input else states
    return signals[..., ::-1] if block.reverses_input else signals


def _distorted(vector: Vector, register: Register, dropped: int, inverse: bool = False) -> Vector:
    """Return `vector` changed by the error of a QFT that leaves out `dropped` angles.

    With F the exact QFT and G the approximate one, this is F^-1 G, or G^-1 F if `inverse`.
    """
    if not dropped:
        return vector
    absent, index = set(couplings(register)[:dropped]), np.arange(len(vector))
    state = to_fourier_basis(vector, register) if inverse else vector
    stages = [(axis.start, target) for axis in register.axes for target in reversed(axis)]
    for start, target in reversed(stages) if inverse else stages:
        own, turn = index >> target & 1, np.zeros(len(vector))
        for control in range(start, target):
            other = index >> control & 1
            both = (own + other) / 2 - 1 / 4 if (control, target) in absent else own & other
            turn += both * 2.0 ** (control - target)
        if inverse:
            state = _hadamard(state * np.exp(-1j * np.pi * turn), target)
        else:
            state = _hadamard(state, target) * np.exp(1j * np.pi * turn)
    return state if inverse else from_fourier_basis(state, register)


def _hadamard(state: Vector, qubit: int) -> Vector:
    low, high = state.reshape(-1, 2, 2**qubit).swapaxes(0, 1)
    return np.asarray(np.stack([low + high, low - high], axis=1).ravel() / np.sqrt(2))


def convolved(problem: Problem, signal: Vector, response: Vector, dropped: Dropped) -> Vector:
    """Filter `signal` by a frequency response, between QFTs that leave out `dropped` angles."""
    register = problem.register
    state = _distorted(problem.before_filter(signal), register, dropped[0])
    output = problem.after_filter(filtered(state, response, register))
    return _distorted(output, register, dropped[1], inverse=True)


def loss_of(
    problem: Problem, loaded: Vector | None, response: Vector, intended: Vector, dropped: Dropped
) -> float:
    """The state fidelity that `convolved` loses against the true signal filtered by `intended`.

    Where the signal is unknown, it is the most that any signal could lose.
    """
    if loaded is None or problem.signal is None:
        return _worst_loss(problem, response, intended, dropped)
    output = convolved(problem, loaded, response, dropped)[problem.kept]
    return infidelity(output, problem.apply(problem.signal, intended)[problem.kept])


def _worst_loss(problem: Problem, response: Vector, intended: Vector, dropped: Dropped) -> float:
    """A bound, for every signal, on the loss of `convolved` against the `intended` response.

    An error that is a share e of the output's length costs at most e^2 of fidelity. A signal at
    the kernel's weakest frequency magnifies it most, and without limit if the kernel has a zero.
    """
    if not problem.keeps_all or np.abs(intended).min() <= ROUNDING * np.abs(intended).max():
        return 1.0
    ratios = response / intended
    scale = (
        complex(ratios.real.min() + ratios.real.max(), ratios.imag.min() + ratios.imag.max()) / 2
    )
    pairs = couplings(problem.register)
    # Each missing coupling is a rotation by a quarter of its angle.
    turned = sum(np.pi / 4 * 2.0 ** (c - t) for count in dropped for c, t in pairs[:count])
    error = np.abs(ratios - scale).max() + turned * np.abs(response).max() / np.abs(intended).min()
    return min(float(error / max(abs(scale), 1e-100)) ** 2, 1.0)
