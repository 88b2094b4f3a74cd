"""`qconv scaling`: the paper's table of resources against n, counted from built circuits."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from pytket.circuit import Circuit, OpType
from pytket.passes import AutoRebase

from qconv.catalog import ADDERS
from qconv.circuits.adders import get_adder
from qconv.circuits.encodings import encode
from qconv.progress import log
from qconv.report import exports, plots
from qconv.store import Job, writing

FOURIER_ROUTE = "Fourier route"
PAPER_EXPONENTS = {
    "recursive": (3, 4),
    "bitwise": (2, 3),
    "qft": (2, 2),
    "cuccaro": (1, 1),
    "takahashi": (1, 1),
    "vbe": (1, 1),
    FOURIER_ROUTE: (2, 2),
}
"""The paper's bounds, as powers of n, on macro blocks and CNOTs."""


@dataclass(frozen=True)
class Count:
    """The size of one method's circuit at one n."""

    method: str
    n: int
    macro_blocks: int
    cnots: int
    depth: int
    """The number of layers of CNOTs."""
    qubits: int


def _count(method: str, n: int, circuit: Circuit, macro_blocks: int | None = None) -> Count:
    blocks = circuit.n_gates if macro_blocks is None else macro_blocks
    AutoRebase({OpType.CX, OpType.H, OpType.X, OpType.Ry, OpType.Rz}).apply(circuit)
    cnots = circuit.n_gates_of_type(OpType.CX)
    return Count(method, n, blocks, cnots, circuit.depth_by_type(OpType.CX), circuit.n_qubits)


def count_resources(max_n: int) -> Iterator[Count]:
    """Yield the size of each adder and of the Fourier route, for a range of n up to `max_n`.

    A macro block is a multi-controlled X in the paper's recursions, and one gate in other circuits.
    """
    sizes = sorted({*range(1, min(max_n, 8)), *range(8, max_n, 4), max_n})
    for name in ADDERS:
        adder = get_adder(name)
        for n in sizes:
            log.info("Building %s at n = %d", name, n)
            flips = adder.macro_blocks
            yield _count(name, n, adder.build(n, n), len(list(flips(n, n))) if flips else None)
    for n in sizes:
        yield _count(FOURIER_ROUTE, n, encode("fourier", None, n).circuit)


def exponent(counts: list[Count], quantity: str) -> float:
    """Fit the power of n at which `quantity` grows, over the upper half of the range of n."""
    upper = [count for count in counts if 2 * count.n >= counts[-1].n]
    x, y = np.log([(count.n, getattr(count, quantity)) for count in upper]).T
    return float(np.polyfit(x, y, 1)[0])


def classical_multiplications(n: int) -> dict[str, int]:
    """Count the multiplications of a direct convolution, and of one by three radix-2 FFTs."""
    return {"classical direct": 4**n, "classical FFT": 3 * n * 2 ** (n - 1) + 2**n}


def study(max_n: int, folder: Path) -> tuple[list[Count], list[str], list[list[str]]]:
    """Write the plot and tables into `folder`. Return the counts, header and table rows."""
    out = Job(folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    counts = list(count_resources(max_n))
    by_method = {c.method: [d for d in counts if d.method == c.method] for c in counts}
    growth = "Fitted", "Paper"
    header = ["Method", "Macro blocks", *growth, "CNOTs", *growth, "Depth", "Qubits"]
    rows = []
    for method, own in by_method.items():
        row, bounds = [method], PAPER_EXPONENTS.get(method)
        for index, quantity in enumerate(("macro_blocks", "cnots")):
            row += [f"{getattr(own[-1], quantity):,}", f"n^{exponent(own, quantity):.2f}"]
            row += [f"n^{bounds[index]}" if bounds else "-"]
        rows.append([*row, f"{own[-1].depth:,}", str(own[-1].qubits)])
    operations = classical_multiplications(max_n)
    for (method, total), bound in zip(operations.items(), ("N^2", "N log N"), strict=True):
        rows.append([method, f"{total:.3g}", "-", bound, *["-"] * 5])

    def label(method: str) -> str:
        paper = f", paper n^{PAPER_EXPONENTS[method][1]}" if method in PAPER_EXPONENTS else ""
        return f"{method}: n^{exponent(by_method[method], 'cnots'):.2f}{paper}"

    lines = {label(m): [(c.n, float(c.cnots)) for c in own] for m, own in by_method.items()}
    out.write("scaling.svg", plots.comparison("scaling", ("n", "CNOTs"), lines, "xy"))
    out.write("scaling.csv", exports.csv_text(list(vars(counts[0])), list(map(astuple, counts))))
    out.write("scaling.md", exports.markdown_table(header, rows))
    return counts, header, rows
