"""The paper's operators as dense little-endian matrices, for checking circuits."""

import numpy as np
from numpy.typing import ArrayLike

from qconv.classical.arrays import Matrix, numbers_argument
from qconv.errors import whole_number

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

MAX_MATRIX_QUBITS = 15
"""The most qubits of a dense matrix, which then takes 16 GiB."""


def convolution(kernel: ArrayLike) -> Matrix:
    """C(b), the circulant matrix of the circular convolution with a kernel.

    Args:
        kernel: The numbers b, where entry i is the weight of a shift by i.

    Returns:
        A complex square matrix with as many rows as the kernel has entries.

    Raises:
        InputError: The kernel is not a flat list of finite numbers.

    Examples:
        >>> qconv.matrices.convolution([1, 2, 0]).real.astype(int).tolist()
        [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    """
    weights = numbers_argument(kernel, "kernel", 2**MAX_MATRIX_QUBITS, allow_zero=True)
    index = np.arange(len(weights))
    return weights[(index[:, None] - index) % len(weights)]


def hermitian(kernel: ArrayLike) -> Matrix:
    """H(b) = C(b) J, which convolves the reversed signal. It is Hermitian for a real kernel.

    Args:
        kernel: The numbers b, where entry i is the weight of a shift by i.

    Returns:
        A complex square matrix with as many rows as the kernel has entries.

    Raises:
        InputError: The kernel is not a flat list of finite numbers.

    Examples:
        >>> qconv.matrices.hermitian([1, 2, 0]).real.astype(int).tolist()
        [[2, 0, 1], [0, 1, 2], [1, 2, 0]]
    """
    return convolution(kernel)[:, ::-1]


def reversal(n: int) -> Matrix:
    """J, which reverses a vector: entry k goes to 2^n - 1 - k.

    Args:
        n: The number of data qubits.

    Returns:
        A complex matrix with 2^n rows.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> (qconv.matrices.reversal(2) @ [1, 2, 3, 4]).real.astype(int).tolist()
        [4, 3, 2, 1]
    """
    return reflected_shift(0, n)


def shift(amount: int, n: int) -> Matrix:
    """L_i, the circular shift: entry k goes to k + i.

    Args:
        amount: The shift i, which is taken modulo 2^n.
        n: The number of data qubits.

    Returns:
        A complex matrix with 2^n rows.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> (qconv.matrices.shift(1, 2) @ [1, 2, 3, 4]).real.astype(int).tolist()
        [4, 1, 2, 3]
    """
    amount, n = whole_number(amount, "amount"), whole_number(n, "n", 0, MAX_MATRIX_QUBITS)
    return convolution(np.arange(2**n) == amount % 2**n)


def reflected_shift(amount: int, n: int) -> Matrix:
    """L_i J, the reversal and then a shift. It is its own inverse.

    Args:
        amount: The shift i, which is taken modulo 2^n.
        n: The number of data qubits.

    Returns:
        A complex matrix with 2^n rows.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> (qconv.matrices.reflected_shift(2, 2) @ [1, 2, 3, 4]).real.astype(int).tolist()
        [2, 1, 4, 3]
    """
    return shift(amount, n)[:, ::-1]


def reflected_generator(n: int) -> Matrix:
    """U = L_1 J, which takes entry k to -k, built by the recursion of Proposition 1.

    Args:
        n: The number of data qubits.

    Returns:
        A complex matrix with 2^n rows.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> (qconv.matrices.reflected_generator(2) @ [1, 2, 3, 4]).real.astype(int).tolist()
        [1, 4, 3, 2]
    """
    n = whole_number(n, "n", 1, MAX_MATRIX_QUBITS)
    if n == 1:
        return np.eye(2, dtype=np.complex128)
    even = np.kron(reflected_generator(n - 1), np.diag([1, 0]))
    return np.asarray(even + np.kron(reversal(n - 1), np.diag([0, 1])))


def select(n: int) -> Matrix:
    """SELECT_L, the modular adder: it shifts the data by the value of an index register.

    Args:
        n: The number of data qubits.

    Returns:
        A complex matrix with 4^n rows, in which the index is the high bits.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> (qconv.matrices.select(1) @ [1, 2, 3, 4]).real.astype(int).tolist()
        [1, 2, 4, 3]
    """
    n = whole_number(n, "n", 0, MAX_MATRIX_QUBITS // 2)
    index = np.eye(2**n)
    return np.asarray(sum(np.kron(np.diag(index[i]), shift(i, n)) for i in range(2**n)))


def reflected_select(n: int) -> Matrix:
    """The SELECT of the reflected shifts: J on the data, and then SELECT_L.

    Args:
        n: The number of data qubits.

    Returns:
        A complex matrix with 4^n rows, in which the index is the high bits.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> (qconv.matrices.reflected_select(1) @ [1, 2, 3, 4]).real.astype(int).tolist()
        [2, 1, 3, 4]
    """
    return select(n) @ np.kron(shift(0, n), reversal(n))
