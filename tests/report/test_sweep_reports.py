import csv
import io
import sys

import numpy as np
import pytest
from rich.console import Console

import qconv
from qconv.report import comparison, terminal
from qconv.result import SweepPoint
from qconv.result.labels import label_of

JOB = {"signal": [1, 0, 5, 0], "kernel": [0, 3, 1], "device": "H2-1", "encoding": "spectral"}


@pytest.fixture
def swept(tmp_path, monkeypatch):
    monkeypatch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
    return lambda axes, **options: qconv.sweep(
        {**JOB, "sweep": axes}, **{"jobs_dir": tmp_path, "workers": 1, **options}
    )


def test_a_sweep_of_pure_noise_is_not_green(swept):
    found = swept({"noise": [5_000, 10_000]})
    page = found.report.read_text()
    assert '"verdict weak">2 points: 2 not told from noise.' in page and "passed" not in page
    header, rows = comparison.table(found.points)
    fidelity, row = found.points[0].result.fidelity, dict(zip(header, rows[0], strict=True))
    assert row["Floor"] == f"{fidelity.noise_floor_at_shots:.4f}"
    assert f"({fidelity.distribution.low:.4f} to " in row["Fidelity"]
    grades = [
        comparison.sweep_verdict(swept({"noise": noise}).points)[0] for noise in ([1], [1, 5_000])
    ]
    assert grades == ["good", "weak"]


def test_every_point_is_drawn_or_named(swept):
    found = swept({"n": range(1, 3), "seed": np.arange(11)}, compile_only=True)
    assert found.points[-1].label == "n=2, seed=10"
    plots = "".join(path.read_text() for path in found.report.parent.glob("gates*.svg"))
    assert all(f"seed={seed}<" in plots for seed in range(11))
    assert "Not drawn: n=1, seed=0 (failed); " in found.report.read_text()

    frame = found.to_frame()
    assert frame.groupby("n")["status"].unique().map(list).tolist() == [["failed"], ["compiled"]]
    assert frame["two_qubit_gates"].iloc[-1] == found.points[-1].result.circuit.two_qubit_gates
    assert len(repr(found)) < 300 and found._repr_html_().count("<tr>") == 1 + 22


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
    *_, header, row = screen.file.getvalue().splitlines()
    assert "Floor" in header and "Construction" not in header
    assert row.startswith("2 ") and row.endswith("good")
