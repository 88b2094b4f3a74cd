"""The curve of approximate block encodings of a kernel, for each kind of encoding."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from qconv.circuits.block import BlockEncoding
from qconv.circuits.construction import Approximation, Construction
from qconv.circuits.encodings.spectral import Factor, factors
from qconv.circuits.encodings.traits import KernelForm
from qconv.circuits.fourier_model import from_fourier_basis, to_fourier_basis
from qconv.circuits.synthesis import FixedSynthesiser
from qconv.classical.arrays import Vector, infidelity
from qconv.classical.register import spectrum
from qconv.compiler.fit.curves import (
    MOST_KERNEL_POINTS,
    KernelPoint,
    pareto_front,
    response_error,
    thinned,
    typical_power,
)
from qconv.compiler.fit.curves.filter_curve import filter_curve
from qconv.compiler.fit.curves.state_curve import Preparation, state_curve
from qconv.compiler.fit.curves.taps_curve import taps_curve
from qconv.compiler.fit.exact import filters, gate_count
from qconv.compiler.fit.exact.filters import FlagFilter
from qconv.compiler.ir.gates import Entangler, to_circuit
from qconv.errors import InputError


def kernel_curve(base: Construction, entangler: Entangler, most_loss: float) -> list[KernelPoint]:
    """The ways to apply the kernel that lose at most so much of its fidelity. The last is exact.

    They depend on the kernel alone. `base` is the exact construction, with a `SizeEstimator`.
    """
    problem, kernel, form = base.inputs.problem, base.inputs.kernel, base.traits.kernel_form
    assert problem.kernel is not None
    gates, response = gate_count(base.block.core, entangler), base.response(problem.kernel)
    # Preparations are fitted to a line of qubits, and a filter's flag must meet them all.
    routed = gates if form == "filter" else gate_count(base.outline.core, entangler)
    exact = KernelPoint(routed, gates - routed, base.block.flag_count, response)
    if not (isinstance(kernel, np.ndarray) and form in _CURVES and most_loss):
        return [exact]
    fitted = _CURVES[form](base, kernel, entangler, gates)
    shifted = (replace(point, response=point.response * problem.shift_phases) for point in fitted)
    return [*(p for p in shifted if infidelity(p.response, response) <= most_loss), exact]


def polynomial_curve(
    base: Construction, entangler: Entangler, epsilons: Sequence[float | None]
) -> Iterator[KernelPoint]:
    """A deconvolution's inverse at each of these errors that some polynomial can keep to."""
    for epsilon in epsilons:
        inversion = replace(base, approximation=Approximation(epsilon=epsilon)).inversion
        assert inversion is not None
        once, thrice = (gate_count(inversion.gates(degree).core, entangler) for degree in (1, 3))
        with suppress(InputError):
            gates = once + (thrice - once) * (inversion.polynomial.degree // 2)
            yield KernelPoint(gates, 0, base.outline.flag_count, inversion.response, None, epsilon)


def approximation_at(point: KernelPoint, base: Construction) -> Approximation:
    """Build a point's gates, with alpha fitted by least squares over a typical output."""
    if point.block is None:
        return Approximation(epsilon=point.epsilon)
    register, wanted = base.inputs.problem.register, base.intended
    weighted = (typical_power(register) * np.abs(wanted)) ** 2 * point.response
    alpha = float(abs(np.vdot(weighted, wanted) / np.vdot(weighted, point.response)))
    return Approximation(block=replace(point.block(), alpha=alpha, response=point.response))


def _states(base: Construction, kernel: Vector, entangler: Entangler, _: int) -> list[KernelPoint]:
    """Inexact preparations of the kernel or of its spectrum. Any adder stays whole."""
    register, traits = base.inputs.problem.register, base.traits
    transformed, fixed = traits.kernel_form == "spectrum", gate_count(base.outline.core, entangler)

    def point(loader: Preparation) -> KernelPoint:
        loaded = from_fourier_basis(loader.reached, register) if transformed else loader.reached
        return KernelPoint(
            fixed,
            loader.two_qubit_gates * (1 if traits.convolves else 2),
            register.n,
            spectrum(traits.applied(loaded), register) / base.outline.alpha,
            lambda: base.encoded(FixedSynthesiser(loader.circuit(entangler))),
        )

    state = to_fourier_basis(kernel, register) if transformed else kernel
    curve = state_curve(state, entangler, register if transformed else None)
    return [point(p) for p in thinned(curve, min(MOST_KERNEL_POINTS, 2**22 >> register.n))[:-1]]


def _filters(
    base: Construction, kernel: Vector, entangler: Entangler, most: int
) -> list[KernelPoint]:
    """Inexact filters with fewer than `most` gates, one for each factor of the kernel."""
    per_rotation = 1 if entangler.any_angle else 2

    def rated(factor: Factor) -> Iterator[tuple[FlagFilter, Vector, float]]:
        exact_gates = filters.estimate(factor.response, entangler)[0]
        power = typical_power(factor.register)
        for found in filter_curve(factor.response, factor.register, exact_gates // per_rotation):
            yield found, (own := found.residual()), response_error(own, factor.response, power)

    def size(parts: Sequence[tuple[FlagFilter, Vector, float]]) -> int:
        return per_rotation * sum(len(found.partners) for found, _, _ in parts)

    def block(parts: Sequence[FlagFilter]) -> BlockEncoding:
        return base.encoded(
            FixedSynthesiser(*(to_circuit(p.gates(), len(p.offsets) + 1) for p in parts))
        )

    combined = itertools.product(*map(rated, factors(kernel, base.inputs.problem.register)))
    points = []
    for parts in pareto_front(combined, size, lambda parts: sum(error for _, _, error in parts)):
        found, responses, _ = zip(*parts, strict=True)
        response = reduce(np.multiply.outer, responses).ravel()
        points.append(KernelPoint(size(parts), 0, len(parts), response, partial(block, found)))
    return [point for point in points if point.gates < most]


_CURVES: dict[KernelForm, Callable[[Construction, Vector, Entangler, int], list[KernelPoint]]] = {
    "state": _states,
    "spectrum": _states,
    "filter": _filters,
    "taps": taps_curve,
}
