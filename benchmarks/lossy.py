"""Recordings and photographs with `tolerance: 0.01`, beside the exact circuits."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from measure import MAX_CHECKED_QUBITS, Measured, accepted_amplitudes, compiled
from qconv.devices import get_device
from workloads import real

TOLERANCE = 0.01
MACHINES = {
    "H2-1, dynamic": {"device": "H2-1", "dynamic": True},
    "Kingston": {"device": "ibm_kingston"},
    "Kingston, rzz": {"device": "ibm_kingston", "fractional_gates": True},
}
TURNS = {"as given": lambda x: x, "reversed": np.flip, "rotated by 333": lambda x: np.roll(x, 333)}


@cache
def job(workload: str, machine: str, tolerance: float, turn: str = "as given") -> Measured:
    """A compiled job. Its `error` is the loss, which Aer and the FFT must confirm."""
    signal, kernel = real()[workload]
    signal, settings = TURNS[turn](signal), MACHINES[machine]
    losses = {"tolerance": tolerance, "kernel_tolerance": TOLERANCE}
    result, native = compiled(signal=signal, kernel=kernel, encoding="auto", **losses, **settings)
    axes = range(signal.ndim)
    ideal = np.fft.ifftn(np.fft.fftn(signal) * np.fft.fftn(kernel, signal.shape, axes)).ravel()
    ideal /= np.linalg.norm(ideal)
    if len(native.qubits) <= MAX_CHECKED_QUBITS:
        found = accepted_amplitudes(native)
        loss = 1 - abs(np.vdot(ideal, found) / np.linalg.norm(found)) ** 2
        if abs(loss - result.circuit.loss) > 1e-9 or loss > tolerance + 1e-9:
            raise SystemExit(f"{workload} on {machine} loses {loss}, not {result.circuit.loss}")
    device = get_device(settings["device"], "fractional_gates" in settings)
    figures = result.ideal.success_probability, result.circuit.loss, result.fidelity.control
    return Measured(native, device, ideal, *figures)


def _scored(measured: Measured) -> str:
    return f"{measured.noisy_fidelity:.2f} ({measured.control:.3f})"


def on_h2() -> Iterator[list[str]]:
    yield ["H2-1, dynamic", *real()]
    for name, tolerance in (("exact", 0.0), ("lossy", TOLERANCE)):
        jobs = [job(workload, "H2-1, dynamic", tolerance) for workload in real()]
        yield [f"Two-qubit gates, {name}", *(f"{j.native.two_qubit_gates:,}" for j in jobs)]
        if tolerance:
            yield ["Loss", *(f"{j.error:.4f}" for j in jobs)]
        yield [f"State fidelity (control), {name}", *map(_scored, jobs)]
        yield [f"HQC per accepted shot, {name}", *(f"{j.credits / 1000:.3g}" for j in jobs)]


def on_kingston() -> Iterator[list[str]]:
    workloads = [name for name in real() if name != "noise"]
    yield ["Kingston, static. Gates: state fidelity (control)", *workloads]
    exact = job("ecg", "Kingston", 0.0).native.two_qubit_gates
    yield ["exact", f"{exact:,}", *["-"] * (len(workloads) - 1)]
    for name, machine in (("lossy", "Kingston"), ("lossy, fractional gates", "Kingston, rzz")):
        jobs = [job(workload, machine, TOLERANCE) for workload in workloads]
        yield [name, *(f"{j.native.two_qubit_gates}: {_scored(j)}" for j in jobs)]


def turned() -> Iterator[list[str]]:
    yield ["Two-qubit gates", *TURNS]
    for workload, machine in (
        ("ecg", "H2-1, dynamic"),
        ("ecg sharp", "H2-1, dynamic"),
        ("ecg", "Kingston"),
    ):
        jobs = [job(workload, machine, TOLERANCE, turn) for turn in TURNS]
        yield [f"{workload} on {machine}", *(str(j.native.two_qubit_gates) for j in jobs)]
