"""Signed values of states that circuits supply: the SNR that 5,000 HQC buy, beside its limit."""

import tempfile
from collections.abc import Iterator

import numpy as np
from pytket import Circuit

import qconv

SEEDS = 1, 2, 3
BUDGET = 5000
WORKLOADS = {
    "n = 4": (4, 1, False),
    "n = 5": (5, 1, False),
    "n = 5, other states": (5, 2, False),
    "n = 4, complex": (4, 1, True),
}


def layered(n: int, seed: int, is_complex: bool) -> Circuit:
    """Five layers of random rotations, with a staggered row of CZ gates between each two."""
    rng, circuit = np.random.default_rng(seed), Circuit(n)
    for layer in range(5):
        for qubit in range(n):
            circuit.Ry(rng.uniform(-1, 1), qubit)
            if is_complex:
                circuit.Rz(rng.uniform(-1, 1), qubit)
        for qubit in range(layer % 2, n - 1, 2) if layer < 4 else ():
            circuit.CZ(qubit, qubit + 1)
    return circuit


def _spectrum(circuit: Circuit) -> np.ndarray:
    # pytket lists amplitudes with qubit 0 most significant, and qconv with it least significant.
    return np.fft.fft(circuit.get_statevector().reshape([2] * circuit.n_qubits).T.ravel())


def _runs(config: dict[str, object], exact: np.ndarray) -> tuple[qconv.Result, np.ndarray, float]:
    """One job, each seed's SNR after one phase is aligned, and the true errors over their bars."""
    errors, bars = [], []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as jobs:
            result = qconv.run({**config, "seed": seed}, jobs_dir=jobs)
        overlap = np.vdot(result.measured.array, exact)
        errors.append(np.mean(np.abs(result.measured.array * overlap / abs(overlap) - exact) ** 2))
        bars.append(np.mean(np.square(result.measured.errors)))
    return result, 10 * np.log10(exact.var() / errors), float(np.sqrt(sum(errors) / sum(bars)))


def at_budget() -> Iterator[list[str]]:
    """The limit is the Cramér-Rao bound of these bases on a noiseless device, at the same shots."""
    columns = ["Gates", "Price", "Predicted dB", "dB", "Limit", "Errors / bars", "`amplitudes` dB"]
    yield ["Supplied states on H2-1", *columns, "Control"]
    for name, (n, seed, is_complex) in WORKLOADS.items():
        signal, kernel = layered(n, seed, is_complex), layered(n, seed + 100, is_complex)
        exact = np.fft.ifft(_spectrum(signal) * _spectrum(kernel))
        job = {"signal": signal, "kernel": kernel, "device": "H2-1"}
        spending = {"shots": "auto", "target_snr": 60, "submit": {"max_cost": BUDGET}}
        result, scores, ratio = _runs({**job, **spending, "readout": "values"}, exact)
        accepted = result.shots * result.ideal.success_probability
        varying = exact.var() / np.mean(np.abs(exact) ** 2)
        limit = 10 * np.log10((1 if is_complex else 4) * accepted * varying / (2**n - 1))
        shots = int((result.cost.estimated / (2 * n + 1) - 5) / result.cost.per_shot)
        amplitudes = _runs({**job, "readout": "amplitudes", "shots": shots}, exact)[1]
        yield [
            name,
            str(result.circuit.two_qubit_gates),
            f"{result.cost.estimated:,.0f}",
            f"{result.compilation.predicted_snr:.1f}",
            f"{scores.mean():.1f} ± {scores.std(ddof=1):.1f}",
            f"{limit:.1f}",
            f"{ratio:.2f}",
            f"{amplitudes.mean():.1f}",
            f"{result.fidelity.snr_control:.1f}",
        ]
