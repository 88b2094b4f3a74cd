"""`prepare_state`: qconv's state preparation, on its own."""

from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from pytket.circuit import Circuit, Qubit
from threadpoolctl import threadpool_limits

from qconv.catalog import offline_devices
from qconv.classical.arguments import numbers_argument
from qconv.classical.arrays import Vector, padded, split_norm
from qconv.compiler.fit.curves import prepared_gates
from qconv.compiler.ir.gates import ZZ, Gate, entangler_of, inverse
from qconv.compiler.ir.simulator import TooWideError, output_state
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.verify.state_check import TOLERANCE
from qconv.devices import get_device
from qconv.devices.device import Calibration, Device
from qconv.errors import InputError, VerificationError, check_type
from qconv.limits import MAX_VECTOR_N
from qconv.spelling import canonical


def prepare_state(values: ArrayLike, tolerance: float = 0, device: str = "ideal") -> Circuit:
    """A circuit in a device's native gates that takes all qubits from 0 to the state `values`.

    Args:
        values: Up to 65,536 real or complex numbers. They are scaled to unit length, and padded
            with zeros to a power of two.
        tolerance: The most state fidelity that may be given up for fewer gates, from 0 to below
            1. At 0 the state is exact, global phase included.
        device: The device whose gates to use. For a chip, gates join only qubits j and j + 1, so
            the circuit fits any line of its qubits.

    Returns:
        An unmeasured circuit on the default register, with qubit 0 least significant. pytket's
        `get_statevector` lists amplitudes in the opposite bit order.

    Raises:
        InputError: An argument is of the wrong type or out of range, or all values are zero.
        VerificationError: The circuit, when simulated, is not within the tolerance.

    Examples:
        >>> circuit = qconv.prepare_state([3, 0, 0, 4j])
        >>> circuit.n_2qb_gates()
        1
        >>> abs(circuit.get_statevector()).round(6).tolist()
        [0.6, 0.0, 0.0, 0.8]
    """
    numbers = numbers_argument(values, "values", 2**MAX_VECTOR_N)
    check_type(tolerance, Real, "tolerance", "a number, such as 0.01")
    if isinstance(tolerance, bool) or not 0 <= tolerance < 1:
        raise InputError(f"must be from 0 to below 1, not {tolerance}", "tolerance")
    check_type(device, str, "device", "a device's name, such as 'H2-1'")
    machine = get_device(canonical(device, offline_devices()) or device)
    n = max(1, (len(numbers) - 1).bit_length())
    state, entangler = split_norm(padded(numbers, n))[0], entangler_of(machine)
    with threadpool_limits(1, "blas"):
        gates = optimise(prepared_gates(state, float(tolerance), entangler), entangler)
        if machine.coupling:
            gates = _on_a_line(gates, n, machine)
        circuit = rebase(gates, range(n), machine)
        circuit.rename_units({machine.qubit(index): Qubit(index) for index in range(n)})
        _verify(circuit, state, float(tolerance))
    return circuit


def _on_a_line(gates: list[Gate], n: int, device: Device) -> list[Gate]:
    if all(abs(gate.first - gate.second) == 1 for gate in gates if isinstance(gate, ZZ)):
        return gates
    from qconv.compiler.route.routing import route_onward

    couplers = {(qubit, qubit + 1): 0.0 for qubit in range(n - 1)}
    flawless = Calibration(None, (0.0,) * n, ((0.0, 0.0),) * n, couplers)
    # Routed backwards, the swaps leave their disorder at the start, where all qubits are 0.
    line = replace(device, qubits=n, calibration=flawless)
    return inverse(route_onward(inverse(gates), range(n), line).gates)


def _verify(circuit: Circuit, state: Vector, tolerance: float) -> None:
    with suppress(TooWideError):
        reached = output_state(circuit)
        loss = 1 - abs(np.vdot(state, reached)) ** 2
        if not (
            loss <= tolerance + 1e-12 if tolerance else abs(reached - state).max() <= TOLERANCE
        ):
            raise VerificationError(
                f"verification failed: the prepared state loses {loss:.2g} of fidelity, and the "
                f"tolerance is {tolerance:g}. Please report these values"
            )
