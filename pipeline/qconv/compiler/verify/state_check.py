"""The check that a compiled circuit, measurements and all, still computes what it should."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from qconv.circuits.construction import Construction
from qconv.classical.arrays import Vector, split_norm
from qconv.classical.problem import Problem
from qconv.compiler.ir.gates import IDENTITY
from qconv.compiler.ir.simulator import FactoredState, Fused, TooWideError, fuse
from qconv.compiler.verify.operator_check import block_error, deferred
from qconv.devices.native import NativeCircuit
from qconv.errors import VerificationError
from qconv.limits import MAX_VECTOR_N
from qconv.result.compiled import NOT_SIMULATED

TOLERANCE = 1e-9
STOCK_TOLERANCE = 1e-5
"""pytket's state preparation drops amplitudes of about 1e-6, such as a Gaussian's tail."""
BASIS_SAMPLES = 8

View = Callable[[Vector], Vector]
"""What a readout setting makes of the output. It may give only the first amplitudes."""


def verify(
    native: NativeCircuit,
    construction: Construction,
    rounds: int,
    supplied: Mapping[str, Sequence[int]],
    view: View | None,
    tolerance: float,
) -> str:
    """Raise if the circuit is wrong, or else say how it was checked, if it could be.

    Without a `view` the output is measured as it is.
    """
    n, fused = construction.inputs.problem.n, fuse(deferred(native), native.qubits)
    expected_bits = {"data": n, "flag": construction.block.flag_count}
    if any(len(native.register(name)) != size for name, size in expected_bits.items()):
        raise VerificationError("the compiled circuit does not measure all its data and flags")
    outcome = None
    with suppress(TooWideError):
        outcome = _on_vectors(native, fused, construction, rounds, supplied, view)
    if outcome is None and len(supplied) == 2 and view is None:
        with suppress(TooWideError):
            outcome = _on_basis_states(native, fused, construction, supplied)
    if len(supplied) == 2 and view is None:
        outcome = _with_whole_operator(outcome, native, construction.inputs.problem, supplied)
    if outcome is None:
        return (
            f"{NOT_SIMULATED}: too wide at {len(native.qubits)} qubits and "
            f"{native.two_qubit_gates} two-qubit gates; only its gates and coupling were checked"
        )
    how, error = outcome
    if not error <= tolerance:
        raise VerificationError(
            f"verification failed: the compiled circuit's output is off by {error:.2g} in "
            f"amplitude ({how}; the tolerance is {tolerance:g}). Nothing was run or sent. "
            "Try another `optimization` level, and please report this config"
        )
    reached = 10.0 ** math.ceil(math.log10(error)) if error > TOLERANCE else TOLERANCE
    return f"{how}: amplitudes and phases match to {reached:g}"


def _with_whole_operator(
    sampled: tuple[str, float] | None,
    native: NativeCircuit,
    problem: Problem,
    supplied: Mapping[str, Sequence[int]],
) -> tuple[str, float] | None:
    """The check of a bare block on all its inputs at once, added to one on samples.

    It gives a mean over inputs, so the samples stay for faults as rare as a long carry.
    """
    error = block_error(
        native, supplied, problem.register.bits, problem.operator == "hermitian", problem.shift
    )
    if error is None:
        return sampled
    if sampled is None:
        return "simulated as a whole operator", error
    samples = sampled[0].rpartition("simulated ")[2]
    return f"simulated as a whole operator, and {samples}", max(error, sampled[1])


def _error(actual: Vector, expected: Vector) -> float:
    """The largest difference, after removing one global phase."""
    return float(np.abs(actual - expected * np.exp(1j * np.angle(np.vdot(expected, actual)))).max())


def _on_vectors(
    native: NativeCircuit,
    fused: Fused,
    construction: Construction,
    rounds: int,
    supplied: Mapping[str, Sequence[int]],
    view: View | None,
) -> tuple[str, float] | None:
    problem, rng = construction.inputs.problem, np.random.default_rng(0)
    if problem.n > MAX_VECTOR_N:
        return None
    trial = {name: split_norm([1, 1j] @ rng.normal(size=(2, 2**problem.n)))[0] for name in supplied}
    signal, kernel = trial.get("signal", problem.signal), trial.get("kernel", problem.kernel)
    if signal is None or kernel is None:
        return None
    state = FactoredState(fused, {tuple(supplied[name]): vector for name, vector in trial.items()})
    actual, stray = state.amplitudes(native.register("data"), native.register("flag"))
    expected = construction.amplitudes(signal, kernel, rounds)
    expected = view(expected) if view else expected
    how = "simulated on random complex inputs" if supplied else "simulated as a state vector"
    return how, max(_error(actual[: len(expected)], expected), stray)


def _on_basis_states(
    native: NativeCircuit,
    fused: Fused,
    construction: Construction,
    supplied: Mapping[str, Sequence[int]],
) -> tuple[str, float]:
    problem, rng = construction.inputs.problem, random.Random(0)
    size, data = 2**problem.n, native.register("data")
    # The first two make a carry run the whole length, for either operator.
    samples = [(size - 1, 1), (0, 1)]
    samples += [(rng.randrange(size), rng.randrange(size)) for _ in range(BASIS_SAMPLES - 2)]
    found = []
    for index, shift in samples:
        inputs: dict[tuple[int, ...], Vector] = {
            (qubit,): IDENTITY[value >> bit & 1]
            for name, value in (("signal", index), ("kernel", shift))
            for bit, qubit in enumerate(supplied[name])
        }
        total = _sum(problem, size - 1 - index if problem.operator == "hermitian" else index, shift)
        ones = [qubit for bit, qubit in enumerate(data) if total >> bit & 1]
        found.append(
            FactoredState(fused, inputs, split=True).amplitude(ones) * construction.block.alpha
        )
    how = f"too wide to simulate whole, so simulated on {BASIS_SAMPLES} pairs of basis states"
    return how, _error(np.array(found), np.ones(len(found), dtype=np.complex128))


def _sum(problem: Problem, index: int, shift: int) -> int:
    """Where a bare block takes the basis state `index`, adding on each axis by itself."""
    register = problem.register
    axes = zip(register.axes, problem.shift or (0,) * len(register.bits), strict=True)
    return sum(
        ((index >> axis.start) + (shift >> axis.start) + constant) % 2 ** len(axis) << axis.start
        for axis, constant in axes
    )
