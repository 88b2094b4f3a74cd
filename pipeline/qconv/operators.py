"""The paper's operators as pytket circuits. `qconv.matrices` has each as a matrix."""

from pytket.circuit import Circuit

from qconv.circuits.adders import adder as build_adder
from qconv.circuits.gates import flipped
from qconv.circuits.macros import circuit_of, compiled_increment, synthesize_u
from qconv.errors import whole_number

__all__ = [
    "reflected_generator",
    "reflected_select",
    "reflected_shift",
    "reversal",
    "select",
    "shift",
]


def reversal(n: int) -> Circuit:
    """J, which reverses a vector: basis state k goes to 2^n - 1 - k.

    Args:
        n: The number of data qubits.

    Returns:
        A circuit with an X on each of its n qubits.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> circuit = qconv.operators.reversal(2)
        >>> [str(command) for command in circuit]
        ['X q[0];', 'X q[1];']
    """
    n = whole_number(n, "n", 0)
    return flipped(Circuit(n), range(n))


def reflected_generator(n: int) -> Circuit:
    """U = L_1 J, which takes basis state k to -k, built by the recursion of Algorithm 2.

    Args:
        n: The number of data qubits.

    Returns:
        A circuit on the n data qubits, least significant first, and then at most one work qubit,
        which starts and ends in 0.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> circuit = qconv.operators.reflected_generator(2)
        >>> [str(command) for command in circuit]
        ['X q[0];', 'X q[0];', 'CX q[0], q[1];']
    """
    n = whole_number(n, "n", 1)
    return circuit_of(synthesize_u((), range(n)), n)


def shift(amount: int, n: int) -> Circuit:
    """L_i, which takes basis state k to k + i, as one incrementer for each bit of i.

    Args:
        amount: The shift i, which is taken modulo 2^n.
        n: The number of data qubits.

    Returns:
        A circuit on the n data qubits, least significant first, and then at most one work qubit,
        which starts and ends in 0.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> circuit = qconv.operators.shift(1, 2)
        >>> [str(command) for command in circuit]
        ['CX q[0], q[1];', 'X q[0];']
    """
    amount, n = whole_number(amount, "amount"), whole_number(n, "n", 0)
    bits = [bit for bit in range(n) if amount >> bit & 1]
    return circuit_of((f for bit in bits for f in compiled_increment((), range(bit, n))), n)


def reflected_shift(amount: int, n: int) -> Circuit:
    """L_i J, the reversal and then a shift. It is its own inverse.

    Args:
        amount: The shift i, which is taken modulo 2^n.
        n: The number of data qubits.

    Returns:
        A circuit on the n data qubits, least significant first, and then at most one work qubit,
        which starts and ends in 0.

    Raises:
        InputError: An argument is not a whole number in range.

    Examples:
        >>> circuit = qconv.operators.reflected_shift(2, 2)
        >>> [str(command) for command in circuit]
        ['X q[0];', 'X q[1];', 'X q[1];']
    """
    return _after_reversal(shift(amount, n), n)


def select(n: int, adder: str = "bitwise") -> Circuit:
    """SELECT_L, the modular adder: it shifts the data by the value of an index register.

    Args:
        n: The number of data qubits.
        adder: The name of the adder that does the shifts.

    Returns:
        A circuit on the n data qubits, then the n index qubits, each least significant first, and
        then any work qubits, which start and end in 0.

    Raises:
        InputError: The adder is unknown, or n is not a whole number from 1 up.

    Examples:
        >>> circuit = qconv.operators.select(1)
        >>> [str(command) for command in circuit]
        ['CX q[1], q[0];']
    """
    return build_adder(adder, n)


def reflected_select(n: int, adder: str = "bitwise") -> Circuit:
    """The SELECT of the reflected shifts: J on the data, and then SELECT_L.

    Args:
        n: The number of data qubits.
        adder: The name of the adder that does the shifts.

    Returns:
        A circuit on the n data qubits, then the n index qubits, each least significant first, and
        then any work qubits, which start and end in 0.

    Raises:
        InputError: The adder is unknown, or n is not a whole number from 1 up.

    Examples:
        >>> circuit = qconv.operators.reflected_select(1)
        >>> [str(command) for command in circuit]
        ['X q[0];', 'CX q[1], q[0];']
    """
    return _after_reversal(select(n, adder), n)


def _after_reversal(body: Circuit, n: int) -> Circuit:
    circuit = flipped(Circuit(body.n_qubits), range(whole_number(n, "n")))
    circuit.append(body)
    return circuit
