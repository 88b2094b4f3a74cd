"""`prepare_state`: qconv's state preparation as a public function, without a convolution."""

import cmath
import math
from dataclasses import replace
from numbers import Real

from numpy.typing import ArrayLike
from pytket.circuit import Circuit
from threadpoolctl import threadpool_limits

from qconv.catalog import offline_devices
from qconv.classical.arrays import numbers_argument, padded, split_norm
from qconv.compiler.fit.curves.state_curve import prepared_gates
from qconv.compiler.ir.gates import ZZ, Gate, entangler_of, inverse
from qconv.compiler.ir.simulator import from_native
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.route.routing import route_from_layout
from qconv.compiler.verify import TOLERANCE, Output, verify
from qconv.devices import get_device
from qconv.devices.device import Calibration, Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, check_type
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
        native = rebase(gates, range(n), machine)
        # The check is never skipped: on 16 qubits it takes about as long as the synthesis.
        # It ignores the circuit's global phase, so the expected state is divided by that phase.
        expected = state * cmath.exp(-1j * math.pi * native.phase)
        output = Output(expected, phases="relative" if tolerance else "exact", max_work=math.inf)
        # A fidelity of cos(a)^2 puts two states 2 sin(a / 2) apart.
        max_distance = 2 * math.sin(math.asin(math.sqrt(tolerance)) / 2) + TOLERANCE
        every_qubit = from_native(native)._replace(data=list(range(n)))
        verify(every_qubit, output, max_distance, cure="Please report these values")
    return NativeCircuit(native.instructions, range(n), phase=native.phase).circuit


def _on_a_line(gates: list[Gate], n: int, device: Device) -> list[Gate]:
    """Return gates that prepare the same state with only nearest-neighbour gates on a line."""
    if all(abs(gate.first - gate.second) == 1 for gate in gates if isinstance(gate, ZZ)):
        return gates
    couplers = {(qubit, qubit + 1): 0.0 for qubit in range(n - 1)}
    noiseless = Calibration(None, (0.0,) * n, ((0.0, 0.0),) * n, couplers)
    # Routing the inverse leaves the qubit permutation at the start, where all qubits are 0.
    line = replace(device, qubits=n, calibration=noiseless)
    return inverse(route_from_layout(inverse(gates), range(n), line).gates)
