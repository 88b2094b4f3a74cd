"""The paper's operators as dense little-endian matrices, for checking circuits."""

import numpy as np
from numpy.typing import ArrayLike

from qconv.classical.arrays import Matrix

__all__ = [
    "convolution",
    "hermitian",
    "reflected_generator",
    "reflected_select",
    "reflected_shift",
    "reversal",
    "select",
    "shift",
]


def convolution(kernel: ArrayLike) -> Matrix:
    """The circulant C(b)."""
    weights = np.asarray(kernel, dtype=np.complex128)
    index = np.arange(len(weights))
    return weights[(index[:, None] - index) % len(weights)]


def hermitian(kernel: ArrayLike) -> Matrix:
    """H(b) = C(b) J, which is Hermitian when the kernel is real."""
    return convolution(kernel)[:, ::-1]


def reversal(n: int) -> Matrix:
    """J."""
    return reflected_shift(0, n)


def shift(amount: int, n: int) -> Matrix:
    """L_i."""
    return convolution(np.arange(2**n) == amount % 2**n)


def reflected_shift(amount: int, n: int) -> Matrix:
    """L_i J."""
    return shift(amount, n)[:, ::-1]


def reflected_generator(n: int) -> Matrix:
    """U, by the recursion of Proposition 1."""
    if n == 1:
        return np.eye(2, dtype=np.complex128)
    even = np.kron(reflected_generator(n - 1), np.diag([1, 0]))
    return np.asarray(even + np.kron(reversal(n - 1), np.diag([0, 1])))


def select(n: int) -> Matrix:
    """SELECT_L, with the index register above the data."""
    index = np.eye(2**n)
    return np.asarray(sum(np.kron(np.diag(index[i]), shift(i, n)) for i in range(2**n)))


def reflected_select(n: int) -> Matrix:
    """The SELECT of the reflected shifts."""
    return select(n) @ np.kron(np.eye(2**n), reversal(n))
