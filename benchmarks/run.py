"""Measure qconv beside its peers, check every circuit, and rewrite the tables in the docs."""

import argparse
import compileall
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

import emulation
import intervals
import loading
import lossy
import machines
import mirror
import peers
import qconv
import supplied
import timing
import values
from measure import Measured, compiled, measure, ours
from qconv.circuits.adders import get_adder
from qconv.circuits.construction import Construction
from qconv.circuits.synthesis import BoxSynthesiser
from qconv.devices import get_device
from qconv.workflow.prepare.inputs import resolve
from qconv.workflow.scaling import study
from workloads import NAMED, dense, filters, long_filters

DOCS = Path(__file__).parent.parent / "docs"
H2, KINGSTON = get_device("H2-1"), get_device("ibm_kingston")
PEER_TOLERANCE = 1e-4
CHEAPEST = {"encoding": "auto", "dynamic": True}
Table = Iterator[list[str]]


@cache
def circuit(maker: str, workload: str) -> Measured | None:
    vectors = NAMED[workload]
    tool, _, chip = maker.partition(" on ")
    device = get_device("ibm_kingston", "rzz" in chip) if chip else H2
    if tool == "stock pytket":
        return measure(peers.pytket_stock(*vectors), device, *vectors, PEER_TOLERANCE)
    if tool == "stock Qiskit":
        return measure(peers.qiskit_stock(*vectors, device), device, *vectors, PEER_TOLERANCE)
    if tool == "Qrisp":
        weights = {"bumps": [1, 2, 1], "steps": [0, 1, -1]}.get(workload)
        native = weights and peers.qrisp_convolve(arguments.qrisp_python, vectors[0], weights, H2)
        centred = np.roll(np.pad(weights or [1], (0, len(vectors[0]) - 3)), -1)
        return native and measure(native, H2, vectors[0], centred, PEER_TOLERANCE)
    settings = {
        "qconv asymmetric": {"objective": "fidelity"},
        "qconv auto": {"encoding": "auto"},
        "qconv auto, dynamic": CHEAPEST,
    }
    return ours(device, *vectors, **settings[tool], fractional_gates="rzz" in chip)


def across_workloads(title: str, makers: list[str], figure) -> Table:
    yield [title, *NAMED]
    for maker in makers:
        found = [circuit(maker, workload) for workload in NAMED]
        if any(found):
            yield [maker, *(figure(one) if one else "-" for one in found)]


PEERS = ["stock pytket", "stock Qiskit", "Qrisp"]
ON_H2 = [*PEERS, "qconv asymmetric", "qconv auto, dynamic"]
OURS = ["qconv asymmetric", "qconv auto"]
ON_CHIP = [f"{tool} on Kingston" for tool in ("stock Qiskit", *OURS)]
ON_CHIP += [f"{tool} on Kingston, rzz" for tool in OURS]


def gates() -> Table:
    return across_workloads(
        "Two-qubit gates", ON_H2 + ON_CHIP, lambda m: str(m.native.two_qubit_gates)
    )


def errors() -> Table:
    return across_workloads(
        "Expected errors in a shot", ON_CHIP, lambda m: f"{m.expected_errors:.2f}"
    )


def credits() -> Table:
    yield from across_workloads(
        "HQC per 1,000 accepted shots", ON_H2, lambda m: f"{m.credits:,.0f}"
    )
    named = [circuit("stock Qiskit", w).credits / circuit(ON_H2[-1], w).credits for w in NAMED]
    yield ["Times cheaper than stock Qiskit", *(f"{ratio:.1f}" for ratio in named)]

    def saving(n: int, seed: int) -> float:
        vectors = dense(n, seed)
        stock = measure(peers.qiskit_stock(*vectors, H2), H2, *vectors, PEER_TOLERANCE)
        return stock.credits / ours(H2, *vectors, **CHEAPEST).credits

    means = [np.mean([saving(n, seed) for seed in range(11, 35, 2)]) for n in (3, 4, 5, 6)]
    yield ["The same, mean of 12 other random inputs", *(f"{mean:.1f}" for mean in means), "-", "-"]


def fidelity() -> Table:
    makers = [*PEERS, *OURS]
    yield from across_workloads(
        "State fidelity, emulated H2-1", makers, lambda m: f"{m.noisy_fidelity:.2f}"
    )
    controls = (compiled(signal=s, kernel=k)[0].fidelity.control for s, k in NAMED.values())
    yield ["Control", *(f"{control:.2f}" for control in controls)]


def large() -> Table:
    sizes = 1, 2, 7, 8, 9, 10
    yield ["Two-qubit gates, dense", *(f"n = {n}" for n in sizes)]
    for device in (H2, KINGSTON):
        stock = [
            measure(peers.qiskit_stock(*dense(n), device), device, *dense(n), PEER_TOLERANCE)
            for n in sizes
        ]
        for tool, row in (
            ("stock Qiskit", stock),
            ("qconv", [ours(device, *dense(n)) for n in sizes]),
        ):
            cells = (
                f"{m.native.two_qubit_gates:,}{'' if m.success else ' (unchecked)'}" for m in row
            )
            yield [f"{tool} on {device.name}", *cells]


def bare() -> Table:
    sizes = 2, 3, 4, 5, 6, 8, 16, 24
    yield ["Two-qubit gates on H2-1", *(f"n = {n}" for n in sizes)]
    with tempfile.TemporaryDirectory() as jobs:
        config = {"signal": "supplied", "kernel": "supplied", "device": "H2-1"}
        found = [qconv.compile({**config, "n": n}, jobs_dir=jobs).circuit for n in sizes]
    yield ["qconv", *(str(circuit.two_qubit_gates) for circuit in found)]


def degrees() -> Table:
    kappas = 2, 5, 10, 20, 50
    yield ["Degree", "Encoding", *(f"κ={kappa}" for kappa in kappas)]
    for route in ("hermitian", "normal"):
        for encoding in ("asymmetric", "spectral"):
            cells = []
            for kappa in kappas:
                config = {"n": 4, "signal": [1], "kernel": [1, (kappa - 1) / (kappa + 1)]}
                config |= {"task": "deconvolve", "deconvolve": {"route": route}}
                inputs = resolve(qconv.load_config(config)).inputs
                inversion = Construction(
                    inputs, encoding, get_adder("qft"), BoxSynthesiser()
                ).inversion
                try:
                    cells.append(str(inversion.least_degree and inversion.polynomial.degree))
                except qconv.InputError:
                    cells.append("past the limit")
            yield [route, encoding, *cells]


def scaling() -> Table:
    with tempfile.TemporaryDirectory() as folder:
        _, header, rows = study(24, Path(folder))
        (DOCS / "scaling.svg").write_text(Path(folder, "scaling.svg").read_text())
    yield from (header, *rows)


@cache
def supplied_states() -> list[list[str]]:
    return list(supplied.at_budget())


def headline() -> Table:
    """The README's figures, from the rows of two other tables."""
    yield ["Workload", "Budget, HQC", "SNR, dB", "Control, dB"]
    rows = {
        row[0]: dict(zip(header, row, strict=True))
        for header, *table in (values.on_h2(), supplied_states())
        for row in table
    }
    for name, title, budget in (
        ("n = 4", "The paper's case: two supplied states of 4 qubits", supplied.BUDGET),
        ("n = 5", "Two supplied states of 5 qubits", supplied.BUDGET),
        ("slope", "Slope of a 1,024-sample ECG, 5 taps", filters()["slope"][2]),
        ("lowpass", "Low-pass filter of that ECG with hum, 31 taps", long_filters()["lowpass"][2]),
        ("edges", "Sobel edges of a 32 × 32 photograph", filters()["edges"][2]),  # noqa: RUF001
        ("gaussian", "7 × 7 Gaussian blur of it", long_filters()["gaussian"][2]),  # noqa: RUF001
    ):
        yield [title, f"{budget:,}", rows[name]["dB"].split()[0], rows[name]["Control"]]


def headline_gates() -> Table:
    yield ["", "Stock Qiskit", "qconv"]
    for device, where in (("H2-1", ""), ("ibm_kingston", " on Kingston")):
        found = (circuit(tool + where, "dense 6") for tool in ("stock Qiskit", "qconv asymmetric"))
        yield [f"Two-qubit gates on {device}", *(str(m.native.two_qubit_gates) for m in found)]
    found = (circuit(tool, "dense 6") for tool in ("stock Qiskit", "qconv auto, dynamic"))
    title = "HQC per 1,000 accepted shots, with `encoding: auto` and `dynamic: true`"
    yield [title, *(f"{m.credits:,.0f}" for m in found)]


TABLES = {
    "values": values.on_h2,
    "supplied": supplied_states,
    "headline": headline,
    "values-devices": values.on_other_devices,
    "deblurring": values.deblurring,
    "machines": machines.values,
    "machines-magnitudes": machines.magnitudes,
    "omitted": emulation.omitted_errors,
    "emulator-time": emulation.speed,
    "headline-gates": headline_gates,
    "values-other": values.on_other_data,
    "values-chip": values.on_kingston,
    "values-time": values.speed,
    "time": timing.against_peers,
    "growth": timing.growth,
    "lossy-time": timing.lossy_compiles,
    "lossy": lossy.on_h2,
    "lossy-chip": lossy.on_kingston,
    "turned": lossy.turned,
    "loading": lambda: loading.loading(arguments.loaders_python),
    "predictions": emulation.predictions,
    "coverage": intervals.coverage,
    "verdicts": intervals.false_successes,
    "mirror": mirror.table,
    **{
        table.__name__: table
        for table in (gates, errors, credits, fidelity, large, bare, degrees, scaling)
    },
}


def publish(name: str, table: Iterable[list[str]]) -> None:
    lines = []
    for row in table:
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    header, *rows = lines
    text = "\n".join([header, "|" + "---|" * (header.count("|") - 1), *rows])
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        between = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
        page.write_text(re.sub(between, rf"\1{text}\n\2", page.read_text()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; default: all")
    parser.add_argument("--qrisp-python", default=sys.executable, help="a Python that has Qrisp")
    parser.add_argument(
        "--loaders-python", default=sys.executable, help="a Python with qclib and mps-to-circuit"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"unknown table {unknown.pop()}")
    # pip gives the peers their bytecode, and qconv too unless it is installed as editable.
    compileall.compile_dir(Path(qconv.__file__).parent, quiet=1)
    for name in arguments.tables or TABLES:
        publish(name, TABLES[name]())
