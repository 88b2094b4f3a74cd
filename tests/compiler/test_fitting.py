import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
import pywt
from qiskit.quantum_info import Statevector

from oracle import random_vector, unit
from qconv.classical.register import Register
from qconv.compiler.fit.curves.state_curve import fit_curve, reached
from qconv.compiler.fit.lossy import gradients, starts
from qconv.compiler.fit.lossy.ansatz import Ansatz
from qconv.compiler.fit.lossy.fitter import Fitter
from qconv.compiler.ir.gates import ZZ, Entangler, Local, cost
from random_gates import in_qiskit, random_gates


def fidelity(gates, target):
    n = len(target).bit_length() - 1
    return abs(np.vdot(target, Statevector(in_qiskit(gates, n)).data)) ** 2


def curve_for(target, entangler=Entangler.ZZ, **options):
    return fit_curve(target, any_angle=entangler.any_angle, line=entangler.line, **options)


def spectrum_of(samples):
    spectrum = np.fft.ifftn(samples, norm="ortho")
    for axis, size in enumerate(samples.shape):
        order = np.arange(size).reshape((2,) * (size.bit_length() - 1)).T.ravel()
        spectrum = spectrum.take(order, axis)
    return unit(spectrum.ravel())


@pytest.mark.parametrize("n", [1, 2, 6])
def test_reached_is_qiskits_state(n):
    gates = random_gates(n, 40, n)
    assert np.abs(reached(gates, n) - Statevector(in_qiskit(gates, n)).data).max() < 1e-13


@pytest.mark.parametrize("max_stored", [0, 2**20])
@pytest.mark.parametrize("n", [2, 7])
def test_the_gradient_agrees_with_finite_differences(n, max_stored, monkeypatch):
    monkeypatch.setattr("qconv.compiler.fit.lossy.fitter.MAX_STORED", max_stored)
    random, target = np.random.default_rng(n), unit(random_vector(n, 1))
    pairs = np.array([random.permutation(n)[:2] for _ in range(14)])
    circuit = Ansatz.empty(n).inserted(np.zeros(14, int), pairs, random.standard_normal((14, 15)))
    space, gradient = (
        Fitter(target, any_angle=True, line=False).workspace(circuit),
        0 * circuit.rows,
    )
    value = gradients.evaluate(
        circuit.rows.ravel(), circuit.pairs, *space, np.empty((4, 4)), gradient.ravel()
    )

    def loss(step):
        return -np.log(fidelity(Ansatz(n, circuit.pairs, circuit.rows + step).gates(), target))

    assert value == pytest.approx(loss(0), rel=1e-4)
    for column in range(15):
        step = np.zeros_like(gradient)
        step[:14, column] = random.standard_normal(14)
        slope = (loss(1e-6 * step) - loss(-1e-6 * step)) / 2e-6
        assert np.vdot(gradient, step) == pytest.approx(slope, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("any_angle", [True, False])
def test_each_removal_loses_what_it_says(any_angle):
    target = unit(random_vector(4, 2))
    fitter = Fitter(target, any_angle=any_angle, line=False)
    circuit = fitter.refit(fitter.grown(starts.product_state(fitter, target, 1), 3), 10)
    removals = fitter.removals(circuit)
    assert max(len(removal.gates) for removal in removals) == (1 if any_angle else 2)
    for removal in removals:
        left = fidelity(circuit.without([removal]).gates(), target)
        assert -np.log(left) == pytest.approx(circuit.loss + removal.loss, abs=1e-4)


@pytest.mark.parametrize("entangler", Entangler)
@pytest.mark.parametrize("n", [2, 3, 5])
def test_a_curve_is_what_it_says_and_ends_nearly_exact(n, entangler):
    target = unit(random_vector(n, n))
    curve = curve_for(3 * target, entangler, most_gates=30)
    assert cost(curve[0].gates, entangler) == 0
    assert curve[-1].fidelity > 0.9999
    for fit, better in pairwise(curve):
        assert cost(fit.gates, entangler) < cost(better.gates, entangler) <= 30
        assert fit.fidelity < better.fidelity
    for fit in curve:
        overlap = np.vdot(target, Statevector(in_qiskit(fit.gates, n)).data)
        assert overlap == pytest.approx(np.sqrt(fit.fidelity), abs=1e-12)
        for gate in fit.gates:
            if isinstance(gate, Local):
                assert np.abs(gate.matrix @ gate.matrix.conj().T - np.eye(2)).max() < 1e-14
            else:
                assert entangler.any_angle or abs(gate.angle) == 0.5
                assert not entangler.line or abs(gate.first - gate.second) == 1


def test_with_no_gates_two_qubits_keep_their_largest_schmidt_weight():
    target = unit(random_vector(2, 9))
    (fit,) = curve_for(target, most_gates=0)
    assert fit.fidelity == pytest.approx(np.linalg.norm(target.reshape(2, 2), 2) ** 2, abs=1e-6)


@pytest.mark.parametrize("entangler", [Entangler.ZZ, Entangler.CZ])
@pytest.mark.parametrize(("ones", "gates"), [([0], 0), ([77], 0), (range(256), 0), ([0, 255], 7)])
def test_simple_states_take_the_fewest_gates(ones, gates, entangler):
    target = np.zeros(256, complex)
    target[list(ones)] = np.exp(1j * np.array(ones))
    last = curve_for(target, entangler, most_gates=40)[-1]
    assert (cost(last.gates, entangler), last.fidelity) == (gates, pytest.approx(1, abs=1e-6))


def test_a_fit_repeats_exactly():
    def numbers():
        curve = curve_for(random_vector(5, 3), most_gates=12, spectrum_of=Register((2, 3)))
        gates = [gate for fit in curve for gate in fit.gates]
        return [gate if isinstance(gate, ZZ) else gate.matrix.tobytes() for gate in gates]

    assert numbers() == numbers()


@pytest.mark.parametrize("bits", [(4,), (2, 3), (3, 1)])
def test_the_start_through_the_samples_is_their_fourier_transform(bits, monkeypatch):
    shape = [2**size for size in bits]
    target = spectrum_of(random_vector(sum(bits), 4).reshape(shape))
    fitter = Fitter(target, any_angle=True, line=False)

    def grow(circuit):
        circuit = fitter.refit(fitter.grown(circuit, 40), 500)
        monkeypatch.setattr(fitter, "refit", lambda circuit, _: circuit)
        return circuit

    assert (
        fidelity(starts.samples_then_qft(fitter, target, Register(bits), grow).gates(), target)
        > 0.9999
    )


@pytest.mark.parametrize(("entangler", "most"), [(Entangler.ZZ, 60), (Entangler.CZ, 85)])
def test_the_spectrum_of_a_recording_loads_in_a_tenth_of_the_gates(entangler, most):
    target = spectrum_of(pywt.data.ecg())
    last = curve_for(target, entangler, most_gates=most, spectrum_of=Register((10,)))[-1]
    assert fidelity(last.gates, target) > 0.99


def test_numba_waits_for_a_call_and_needs_neither_a_cache_nor_wide_registers():
    script = """
import sys, numpy as np
from qconv.compiler.fit.curves.state_curve import fit_curve
assert "numba" not in sys.modules
import numba.core.caching
numba.core.caching.CacheImpl._locator_classes = []  # As when no folder can be written.
print(fit_curve(np.arange(16.0) ** 2, any_angle=True, line=False, most_gates=9)[-1].fidelity)
"""
    plain = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert float(subprocess.check_output([sys.executable, "-c", script], env=plain)) > 0.9999


def test_the_run_that_compiles_the_fitter_fits_as_later_runs_do(tmp_path):
    script = """
import numpy as np
from qconv.compiler.fit.curves.state_curve import fit_curve
state = np.random.default_rng(1).standard_normal(64).view(complex)
curve = fit_curve(state / np.linalg.norm(state), any_angle=True, line=False, most_gates=8)
print([fit.fidelity for fit in curve])
"""
    first, later = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "QCONV_CACHE_DIR": str(fits)},
        )
        for fits in (tmp_path / "first", tmp_path / "later")
    )
    assert first == later and first.count(b",") > 4
