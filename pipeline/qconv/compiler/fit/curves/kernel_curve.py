"""The curve of a kernel's block under each encoding: ever closer responses for ever more gates."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding
from qconv.circuits.construction import Approximation, Construction
from qconv.circuits.encodings import encode, spectral
from qconv.circuits.fourier_model import from_fourier_basis, to_fourier_basis
from qconv.circuits.gates import place
from qconv.circuits.synthesis import Ready
from qconv.classical.arrays import Vector, infidelity
from qconv.classical.register import Register
from qconv.classical.transforms import spectrum
from qconv.compiler.fit.curves.filter_curve import Filter, filter_curve
from qconv.compiler.fit.curves.options import KernelOption, improving, thinned
from qconv.compiler.fit.curves.response_fit import response_error, typical_power
from qconv.compiler.fit.curves.states import Preparation, state_curve
from qconv.compiler.fit.curves.weighted import weighted_options
from qconv.compiler.fit.exact import NoSynthesiser, filters
from qconv.compiler.ir.gates import Entangler, cost, lower, to_circuit
from qconv.compiler.select.sizing import Choices
from qconv.errors import InputError
from qconv.limits import MIN_EPSILON

UNRECOGNISABLE = 0.2
"""An applied kernel may lose this much against the given one, however little the signal minds.

A smooth signal would often pass with no kernel at all, and that would be no convolution.
"""
LOOSER_EPSILONS = (0.3, 0.2, 0.1, 0.05, 0.02)


def kernel_options(
    base: Construction, choices: Choices, entangler: Entangler
) -> list[KernelOption]:
    """The ways to apply the kernel of `base`, which is exact. They depend on the kernel alone."""
    problem, kernel = base.inputs.problem, base.inputs.kernel
    if problem.deconvolution:
        return list(_polynomials(base, choices, problem.deconvolution.epsilon, entangler))
    if not isinstance(kernel, np.ndarray) or base.encoding not in _CURVES:
        assert problem.kernel is not None
        gates = cost(lower(base.block.core, entangler)[0], entangler)
        response = base.response(problem.kernel) / problem.shift_phases
        return [KernelOption(gates, 0, base.block.flag_count, response, Approximation)]
    *lossy, exact = _CURVES[base.encoding](base, kernel, entangler)
    limit = max(UNRECOGNISABLE, choices.tolerance or 0.0)
    wanted = base.intended_response(kernel) / problem.shift_phases
    alike = (option for option in lossy if infidelity(option.response, wanted) <= limit)
    return [*(_scaled(option, wanted, problem.register) for option in alike), exact]


def _scaled(option: KernelOption, wanted: Vector, register: Register) -> KernelOption:
    """`option`, with a block that carries its response and the alpha that suits it.

    That alpha is right at the frequencies where a typical output has most of its power.
    """

    def build() -> Approximation:
        block = option.build().block
        weighted = (typical_power(register) * np.abs(wanted)) ** 2 * option.response
        assert block is not None
        alpha = abs(np.vdot(weighted, wanted) / np.vdot(weighted, option.response))
        known = replace(
            block, alpha=float(alpha), axis_bits=register.bits, response=option.response
        )
        return Approximation(block=known)

    return replace(option, build=build)


def _from_states(base: Construction, kernel: Vector, entangler: Entangler) -> list[KernelOption]:
    """The options of an encoding that loads the kernel or its spectrum. Its adder stays whole."""
    register, transformed = base.inputs.problem.register, base.encoding == "fourier"
    outline = encode(
        base.encoding, kernel, register, adder=base.adder or "", synthesiser=NoSynthesiser()
    )
    fixed, uses = (
        cost(lower(outline.core, entangler)[0], entangler),
        1 + (base.encoding == "symmetric"),
    )

    def option(point: Preparation) -> KernelOption:
        applied = from_fourier_basis(point.reached, register) if transformed else point.reached
        response = (
            spectrum(np.abs(applied) ** 2 + 0j if uses == 2 else applied, register) / outline.alpha
        )

        def build() -> Approximation:
            ready = Ready(point.circuit(entangler))
            block = encode(
                base.encoding, kernel, register, adder=base.adder or "", synthesiser=ready
            )
            return Approximation(block=block)

        made = Approximation if point.rows is None else build
        return KernelOption(fixed, uses * point.two_qubit_gates, register.n, response, made)

    state = to_fourier_basis(kernel, register) if transformed else kernel
    curve = state_curve(state, entangler, register.bits if transformed else None)
    return [option(point) for point in thinned(curve, min(48, 2**22 >> register.n))]


def _filters(base: Construction, kernel: Vector, entangler: Entangler) -> list[KernelOption]:
    register = base.inputs.problem.register
    factors, per_rotation = spectral.factors(kernel, register), 1 if entangler.any_angle else 2
    exact = [filters.estimate(factor.response, entangler) for factor in factors]
    alpha = math.prod(float(np.abs(factor.response).max()) for factor in factors)

    def rated(factor: spectral.Factor, exact_gates: int) -> list[tuple[Filter, Vector, float]]:
        curve = filter_curve(factor.response, factor.register, exact_gates // per_rotation)
        responses, power = [point.response() for point in curve], typical_power(factor.register)
        errors = [response_error(found, factor.response, power) for found in responses]
        return list(zip(curve, responses, errors, strict=True))

    def size(parts: Sequence[tuple[Filter, Vector, float]]) -> int:
        return per_rotation * sum(len(point.partners) for point, _, _ in parts)

    def option(parts: Sequence[tuple[Filter, Vector, float]]) -> KernelOption:
        response = functools.reduce(np.multiply.outer, [own for _, own, _ in parts]).ravel()

        def build() -> Approximation:
            core = Circuit(register.n + len(factors))
            for flag, (factor, (point, _, _)) in enumerate(
                zip(factors, parts, strict=True), register.n
            ):
                place(
                    core, to_circuit(point.gates(), len(factor.qubits) + 1), [*factor.qubits, flag]
                )
            block = BlockEncoding(core, register.n, len(factors), alpha, True, True)
            return Approximation(block=block)

        return KernelOption(size(parts), 0, len(factors), response, build)

    curves = [rated(factor, gates) for factor, (gates, _) in zip(factors, exact, strict=True)]
    front = improving(
        itertools.product(*curves), size, lambda parts: sum(part[2] for part in parts)
    )
    whole = spectrum(kernel, register) / math.prod(own for _, own in exact)
    most = sum(gates for gates, _ in exact)
    lossy = [option(parts) for parts in front if size(parts) < most]
    return [*lossy, KernelOption(most, 0, len(factors), whole, Approximation)]


def _polynomials(
    base: Construction, choices: Choices, epsilon: float, entangler: Entangler
) -> Iterator[KernelOption]:
    """Inverses of ever higher degree. An error of epsilon costs at most its square in fidelity."""
    looser = [] if choices.keeps_epsilon else [e for e in LOOSER_EPSILONS if e > epsilon]
    needed = max(math.sqrt(choices.tolerance or 1.0) / 2, MIN_EPSILON)
    for own in [*looser, None, *([needed] if needed < epsilon else [])]:
        approximation = Approximation(epsilon=own)
        inversion = replace(base, approximation=approximation).inversion
        assert inversion is not None
        try:
            response, degree = inversion.response, inversion.polynomial.degree
        except InputError:
            continue
        blocks = [inversion.gates(np.full(uses, 0.1)) for uses in (1, 3)]
        once, thrice = (cost(lower(block.core, entangler)[0], entangler) for block in blocks)
        gates = once + (thrice - once) * (degree // 2)
        build = functools.partial(Approximation, epsilon=own)
        yield KernelOption(
            gates, 0, blocks[0].flag_count, response / base.inputs.problem.shift_phases, build
        )


_CURVES: dict[str, Callable[[Construction, Vector, Entangler], list[KernelOption]]] = {
    "asymmetric": _from_states,
    "fourier": _from_states,
    "symmetric": _from_states,
    "spectral": _filters,
    "weighted": weighted_options,
}
