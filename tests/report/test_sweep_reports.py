import csv
import io
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from rich.console import Console

import qconv
from qconv.records.machine import Execution
from qconv.records.scores import Fidelity
from qconv.report import comparison, exports, sweep_pages, terminal
from qconv.report.plots import lines, svg
from qconv.report.rendering import render
from qconv.report.text import label_of, number
from qconv.result import SweepPoint
from qconv.scoring import judged

JOB = {"signal": [1, 0, 5, 0], "kernel": [0, 3, 1], "device": "H2-1", "encoding": "spectral"}


@pytest.fixture
def drawn(monkeypatch):
    """The arguments of each plot that a sweep asks for. Drawing them takes most of a test."""
    asked = []

    def record(*arguments):
        asked.append(arguments)
        return Figure()

    monkeypatch.setattr(sweep_pages, "side_by_side", record)
    monkeypatch.setattr(sweep_pages, "svg", lambda figure, name: name)
    monkeypatch.setattr(sweep_pages, "pdf", lambda figure: b"")
    return asked


@pytest.fixture
def swept(tmp_path, no_drawing, drawn):
    return lambda axes, job=JOB, **options: qconv.sweep(
        {**job, "sweep": axes}, **{"jobs_dir": tmp_path, "workers": 1, **options}
    )


def plot_of(drawn, title):
    """The panels of the last plot with this title."""
    return next(groups for name, _, groups, *_ in reversed(drawn) if name.startswith(title))


def test_a_sweep_of_pure_noise_is_not_green(swept):
    found = swept({"noise": [5_000, 10_000]})
    page = found.report.read_text()
    assert (
        '"verdict weak">2 points: 2 weak (no better than noise).' in page and "passed" not in page
    )
    header, rows = comparison.table(found.points)
    fidelity, row = found.points[0].result.fidelity, dict(zip(header, rows[0], strict=True))
    assert row["Floor"] == f"{fidelity.noise_floor_at_shots:.4f}"
    assert f"({fidelity.distribution.low:.4f} to " in row["Fidelity"]
    grades = [
        comparison.sweep_verdict(swept({"noise": noise}).points)[0] for noise in ([1], [1, 5_000])
    ]
    assert grades == ["good", "weak"]


def test_every_point_is_drawn_and_one_line_explains_the_gaps(swept, drawn):
    found = swept({"n": range(1, 3), "seed": np.arange(11)}, compile_only=True)
    assert found.points[-1].label == "n=2, seed=10"
    parts = [groups["H2-1"] for title, _, groups, *_ in drawn if title == "Two-qubit gates"]
    assert [line.label for part in parts for line in part] == [f"seed={k}" for k in range(11)]
    assert all(len({line.colour for line in part}) == len(part) for part in parts)
    assert found.report.read_text().count("A gap in a plot") == 1

    frame = found.to_frame()
    assert frame.groupby("n")["status"].unique().map(list).tolist() == [["failed"], ["compiled"]]
    assert frame["two_qubit_gates"].iloc[-1] == found.points[-1].result.circuit.two_qubit_gates
    assert len(repr(found)) < 300 and found._repr_html_().count("<tr>") == 1 + 22


def test_devices_stand_apart_and_an_adder_keeps_its_colour(swept, drawn):
    job = {"signal": [1, 2j], "kernel": [3, -1]}
    axes = {"adder": ["vbe", "qft"], "device": ["h2-1", "ideal"], "n": [1, 2]}
    found = swept(axes, job, compile_only=True)
    for title, key in (
        ("Two-qubit gates", "two_qubit_gates"),
        ("Depth", "depth"),
        ("Qubits", "qubits"),
    ):
        shown = {
            (line.label, device, n): mark.value
            for device, panel in plot_of(drawn, title).items()
            for line, marks in panel.items()
            for n, mark in marks.items()
        }
        assert shown == {
            tuple(p.values.values()): getattr(p.result.circuit, key) for p in found.points
        }
    assert list(plot_of(drawn, "Noiseless cost")) == ["H2-1, in HQC", "ideal, in gate units"]
    header, rows = comparison.table(found.points)
    assert header[0] == "device" and [row[0] for row in rows] == ["H2-1"] * 4 + ["ideal"] * 4
    tex = found.report.with_name("sweep.tex").read_text()
    assert [part.count("H2-1 & ") for part in tex.split(r"\hline")] == [0, 0, 4, 0, 0]

    swept({"adder": ["cuccaro", "qft"], "seed": [1, 2], "n": [1, 2]}, job, compile_only=True)
    every = {line for _, _, groups, *_ in drawn for panel in groups.values() for line in panel}
    looks = {(line.label.split(",")[0], line.colour) for line in every}
    assert len(looks) == len({colour for _, colour in looks}) == 3


@pytest.mark.parametrize("across", ["n", None])
def test_a_plot_is_offered_as_svg_and_pdf(across):
    mark = lines.Mark(0.9, 0.85, 0.95, baseline=0.5, doubtful=True)
    panel = {lines.Series("$a<b$"): {0: mark, 1: lines.Mark()}}
    groups, scales = dict.fromkeys("abc", panel), dict.fromkeys("abc", (mark,))
    figure = lines.side_by_side("Title", across, groups, "fidelity", scales, "control")
    assert len(figure.axes) == 3 and lines.pdf(figure).startswith(b"%PDF")
    assert all(f">{text}<" in svg(figure, "x") for text in ("$a&lt;b$", "control"))


def test_a_users_text_stays_text_in_latex_and_markdown():
    row = [r"[a_b] \input{x}", "5% & ~<|", "failed: why"]
    tex = render("sweep.tex", source="a\nb", header=["a", "b", "c"], rows=[row])
    assert tex.splitlines()[2:] == [
        r"\begin{tabular}{lll}",
        r"\hline",
        r"a & b & c \\",
        r"\hline",
        r"{[}a\_b{]} \textbackslash{}input\{x\} & 5\% \& \textasciitilde{}\textless{}\textbar{}"
        r" & failed \\",
        r"\hline",
        r"\end{tabular}",
    ]
    assert exports.markdown_table(["a", "b"], [row[:2]]).splitlines() == [
        "| a | b |",
        "|---|---|",
        r"| \[a\_b\] \\input{x} | 5% &amp; \~&lt;\| |",
    ]


def test_a_state_fidelity_stands_beside_its_control(swept, drawn):
    found = swept({"n": [2]})
    fidelity, (row,) = (
        found.points[0].result.fidelity,
        csv.DictReader(found.csv.read_text().splitlines()),
    )
    assert float(row["control"]) == fidelity.control and row["kernel_fidelity"] == "1.0"
    header, (cells,) = comparison.table(found.points)
    assert cells[header.index("State fidelity") + 1] == f"{fidelity.control:.4f}"
    ((mark,),) = (marks.values() for marks in plot_of(drawn, "State fidelity")["H2-1"].values())
    assert (mark.value, mark.baseline) == (fidelity.state.value, fidelity.control)


def test_values_from_python_get_readable_labels(swept):
    passes = ["DecomposeBoxes", {"FullPeepholeOptimise": {"allow_swaps": False}}]
    found = swept({"kernel": np.array([[1, 2, 0.5]]), "optimization": [passes]}, compile_only=True)
    (row,) = csv.DictReader(found.csv.read_text().splitlines())
    assert (row["status"], row["sweep.kernel"]) == ("compiled", "[1, 2, 0.5]")
    assert row["sweep.optimization"] == "[DecomposeBoxes, FullPeepholeOptimise(allow_swaps=false)]"


@pytest.mark.parametrize(
    ("value", "label"),
    [
        ({"circuit": "/home/me/add.qasm", "source": "OPENQASM 2.0;"}, "add.qasm"),
        ({"file": "data/take.wav", "start": 4000, "column": None}, "take.wav(start=4000)"),
        ({"preset": "gaussian", "sigma": 0.1 + 0.2}, "gaussian(sigma=0.3)"),
        (list(range(1024)), "[0, 1, 2, ... 1,024 values]"),
        ([[1] * 5] * 4, "4 x 5 values"),
    ],
)
def test_labels(value, label):
    assert label_of(value) == label


def test_different_values_never_share_a_label():
    adders = [{"circuit": f"{folder}/add.qasm"} for folder in "aba"] + ["qft"]
    found = comparison.labels([SweepPoint(values={"adder": adder}) for adder in adders])
    assert [row["adder"] for row in found] == ["add.qasm #1", "add.qasm #2", "add.qasm #1", "qft"]


def test_a_table_without_pandas_names_the_cure(swept, monkeypatch):
    found = swept({"n": [1]})
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(qconv.InputError, match="pip install pandas"):
        found.to_frame()


@pytest.mark.parametrize(
    "wrong",
    [
        {"jobs_dir": None},
        {"compile_only": "no"},
        {"workers": "2"},
        {"workers": 0},
        {"workers": True},
        {"scheduler": 8786},
        {"on_point": []},
        {"backend": "aer"},
    ],
    ids=str,
)
def test_an_argument_of_the_wrong_type_is_refused(swept, wrong):
    with pytest.raises(qconv.InputError) as refusal:
        swept({"n": [2]}, **wrong)
    assert [refusal.value.key] == list(wrong)


def test_a_narrow_terminal_keeps_the_fidelity_beside_its_floor(swept):
    screen = Console(file=io.StringIO(), width=80)
    terminal.print_sweep(screen, swept({"n": [2]}).points)
    *_, header, row, _, total = screen.file.getvalue().splitlines()
    assert "Floor" in header and "Construction" not in header
    assert row.startswith("2 ") and row.endswith("good") and total.endswith(" HQC.")


def test_a_campaign_shows_what_has_arrived_beside_its_predictions(swept, drawn):
    points = swept({"device": ["H2-1", "ideal"], "n": [2, 3]}, {**JOB, "readout": "state"}).points
    hardware = Execution(kind="hardware", backend="H2-1")
    done, waiting = (
        point.result.model_copy(update={"execution": hardware}) for point in points[:2]
    )
    done = done.model_copy(update={"cost": done.cost.model_copy(update={"actual": 12.5})})
    unrun = {"status": "submitted", "measured": None, "shots": None, "fidelity": Fidelity()}
    jobs = [done, judged(waiting.model_copy(update=unrun))]
    points[:2] = [p.model_copy(update={"result": j}) for p, j in zip(points, jobs, strict=False)]
    page = sweep_pages.sweep_pages("campaign", points)["report.html"]
    assert "HARDWARE: measured on H2-1" in page and "Still waiting: 1 of 4 points" in page
    hqc, units = (sum(p.result.cost.estimated for p in part) for part in (points[:2], points[2:]))
    total = f"{number(hqc, 5)} HQC (12.5 billed for 1 of 2 jobs) and {number(units, 5)} gate units"
    assert total in page
    ((first, second),) = (m.values() for m in plot_of(drawn, "State fidelity")["H2-1"].values())
    predictions = [job.compilation.predicted_fidelity for job in jobs]
    assert [first.predicted, second.predicted] == predictions
    assert first.value == done.fidelity.state.value and np.isnan(second.value)
    header, rows = comparison.table(points)
    column = header.index("Predicted state fidelity")
    assert [row[column] for row in rows] == [*(f"{p:.3g}" for p in predictions), "-", "-"]
