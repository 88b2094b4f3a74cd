"""What the terminal, the tables and a notebook say about real jobs."""

import csv
import io
import math
import re
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytket.circuit import OpType
from rich.console import Console

import qconv
from oracle import pairs
from qconv.records.machine import Account, Execution, VendorJob
from qconv.records.scores import Comparison, DeviceCheck
from qconv.report import exports, pages, terminal, wording
from qconv.report.views import Views

SIGNED = {"signal": [1, -2, 3, -4], "kernel": [2, 1], "readout": "amplitudes", "device": "H2-1"}
ANSWER = [-2, -3, 4, -5]


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    config = {**SIGNED, "name": "<b>mine</b>", "shots": 20_000, "mitigation": "readout"}
    return qconv.run(config, jobs_dir=tmp_path_factory.mktemp("jobs"))


def printed(result):
    screen = Console(file=io.StringIO(), width=1000, markup=False)
    terminal.print_result(screen, result)
    return screen.file.getvalue()


def rows_of(result):
    return dict(wording.summary_rows(result))


def numbers_in(text):
    return [float(found) for found in re.findall(r"\d+(?:\.\d+)?(?:e-\d+)?", text.replace(",", ""))]


def table(result, name):
    return list(csv.DictReader((result.files.folder / name).read_text().splitlines()))


def test_every_view_has_the_same_values_and_the_ideal_turns_to_them(signed, tmp_path):
    measured, rows = signed.measured.array, rows_of(signed)
    np.testing.assert_allclose(measured, np.negative(ANSWER), atol=0.3)
    shown = {
        name: list(map(complex, rows[f"{name} values"].split())) for name in ("Ideal", "Measured")
    }
    np.testing.assert_allclose(shown["Measured"], measured, atol=0.01)
    np.testing.assert_allclose(shown["Ideal"], np.negative(ANSWER), atol=0.1)
    assert "the ideal values are turned" in rows["Global phase"]
    written = table(signed, "values.csv")
    values, ideal = (
        [complex(float(row[f"{name}_re"]), float(row[f"{name}_im"])) for row in written]
        for name in ("measured", "ideal")
    )
    np.testing.assert_array_equal(values, measured)
    turn = np.exp(1j * float(written[0]["global_phase_aligned_by"]))
    np.testing.assert_allclose(ideal, turn * np.array(ANSWER))
    signed.save(tmp_path / "out.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), measured.real)


def test_the_cost_line_adds_up(signed):
    total, circuits, shots, each, flat, _ = numbers_in(rows_of(signed)["Estimated cost"])
    # A program takes at most 10,000 shots, and each costs 5 HQC to start.
    assert (circuits, shots, flat) == (5, 20_000, 5 * 2 * 5)
    assert total == pytest.approx(signed.cost.estimated, rel=1e-3)
    assert total == pytest.approx(circuits * shots * each + flat, rel=1e-3)


def test_baselines_and_mitigated_figures_stand_beside_the_raw_ones(signed):
    rows, found, mitigated = rows_of(signed), signed.fidelity, signed.measured.mitigated
    for row, figures in {
        "Noise floor": [found.noise_floor_at_shots],
        "Control": [found.control, found.distribution_control_at_shots],
        "State fidelity": [found.state.value, found.control],
        "Distribution fidelity": [found.distribution.value, 95],
        "Mitigated fidelity": [mitigated.fidelity.value, 95],
    }.items():
        assert numbers_in(rows[row])[: len(figures)] == pytest.approx(figures, abs=1e-4)
    written = table(signed, "values.csv")
    assert [float(row["mitigated_magnitude"]) for row in written] == mitigated.magnitudes
    assert [float(row["magnitude"]) for row in written] == signed.measured.magnitudes


def test_compile_states_the_prediction_and_the_shots_that_a_job_needs(compiled):
    result = compiled(**{**SIGNED, "shots": 10})
    rows, cost = rows_of(result), result.cost
    assert result.compilation.prediction_method in rows["Predicted fidelity"]
    assert f"control of {result.fidelity.control:.4f}" in rows["Predicted fidelity"]
    expected = [cost.shots_for_ceiling, 0.99, cost.estimated_for_ceiling]
    assert numbers_in(rows["Shots to aim for"]) == pytest.approx(expected, rel=1e-3)


def test_each_pass_of_a_list_has_its_row(compiled):
    result = compiled(**SIGNED, optimization=["DecomposeBoxes", "FullPeepholeOptimise"])
    (stage,) = (s for s in result.compilation.stages if "FullPeephole" in s.name)
    cells = [stage.name, stage.qubits, stage.gates, stage.two_qubit_gates, stage.depth]
    assert " ".join(map(str, cells)) + "\n" in re.sub(" +", " ", printed(result))


@pytest.mark.parametrize(
    ("kind", "opening"),
    [
        ("hardware", "HARDWARE"),
        ("hosted emulation", "EMULATED by the vendor"),
        ("syntax check", "SYNTAX CHECK"),
        ("caller's backend", "YOUR BACKEND"),
        ("imported counts", "COUNTS TAKEN ELSEWHERE"),
    ],
)
def test_each_source_of_shots_has_its_own_words(signed, kind, opening):
    result = signed.model_copy(update={"execution": Execution(kind=kind, backend="Mine")})
    assert wording.provenance(result).startswith(opening)


def test_a_syntax_check_has_a_quote_and_no_bill(signed):
    def rows(**execution):
        cost = signed.cost.model_copy(update={"actual": 0.0})
        ran = Execution(backend="H2-1SC", **execution)
        return rows_of(signed.model_copy(update={"execution": ran, "cost": cost}))

    checked = rows(kind="syntax check", quoted_cost=12.35)
    assert "12.35 HQC" in checked["Vendor's quote"] and "Real cost" not in checked
    assert "Real cost" in rows(kind="hardware")


def test_the_account_is_shown_even_with_no_seconds_left(signed):
    account = Account(instance="lab", plan="open", seconds_left=0, machine_status="maintenance")
    execution = Execution(kind="hardware", backend="ibm_kingston", account=account)
    rows = rows_of(signed.model_copy(update={"execution": execution}))
    shown = [rows[name] for name in ("Instance", "Plan", "Seconds left", "Machine status")]
    assert shown == ["lab", "open", "0", "maintenance"]


def test_the_vendors_jobs_quote_and_bill_are_shown(signed):
    jobs = [VendorJob(id=name, status="DONE", circuits=1, shots=9, limit=30) for name in "ab"]
    known = {"account": Account(), "quoted_cost": 51, "billed": 7, "billed_unit": "units"}
    execution = Execution(kind="hardware", backend="H2-1", vendor_jobs=jobs, **known)
    result = signed.model_copy(update={"execution": execution})
    rows = rows_of(result)
    assert (numbers_in(rows["Vendor jobs"]), rows["Vendor's quote"]) == ([2, 60], "51 HQC")
    assert (rows["Real cost"], rows["Paying group"]) == ("7 units", "your default group")
    assert [text for _, text in wording.vendor_job_rows(result)] == ["a, DONE", "b, DONE"]


def test_a_result_fits_a_notebook(signed):
    assert len(repr(signed)) < 400 and signed.id in repr(signed) and str(signed) == repr(signed)
    cell = signed._repr_html_()
    assert "&lt;b&gt;mine" in cell and "EMULATED" in cell and "<style" not in cell
    assert isinstance(signed.plot(), Figure) and signed.plot()._repr_png_()[1:4] == b"PNG"
    reopened = qconv.Result.model_validate_json(signed.model_dump_json())
    np.testing.assert_allclose(reopened.ideal.array, ANSWER, atol=1e-12)
    np.testing.assert_array_equal(reopened.measured.array, pairs(signed.measured.values))


def test_the_compiled_circuit_comes_from_the_job_folder(compiled):
    result = compiled(**SIGNED)
    circuit = result.compiled_circuit()
    assert circuit.n_gates_of_type(OpType.ZZPhase) == result.circuit.two_qubit_gates > 0
    assert result.compiled_circuit(result.readout.settings[1]) != circuit
    with pytest.raises(qconv.InputError, match="Name one of main"):
        result.compiled_circuit("../other")
    shutil.rmtree(result.files.folder)
    with pytest.raises(qconv.JobError, match="cannot be read"):
        result.compiled_circuit()


def test_a_bare_block_has_nothing_to_plot(compiled):
    result = compiled(signal="supplied", kernel="supplied", n=2)
    assert result.ideal.array is None and exports.values_csv(result, Views(result)) is None
    with pytest.raises(qconv.InputError, match="nothing to plot"):
        result.plot()


def test_an_image_job_writes_pictures_and_a_table_by_row_and_column(tmp_path):
    from PIL import Image
    from scipy.signal import convolve

    image, kernel = np.array([[1, 5, 2, 0, 3], [4, 1, 0, 2, 6], [2, 2, 7, 1, 0]]), [[2, 1, -1]]
    config = {"signal": image, "kernel": kernel, "boundary": "same", "encoding": "spectral"}
    result = qconv.run({**config, "shots": 100_000}, jobs_dir=tmp_path)
    answer = convolve(image, kernel, "same")
    for row in (written := table(result, "values.csv")):
        assert float(row["ideal_re"]) == pytest.approx(
            answer[int(row["row"]), int(row["column"])], abs=1e-9
        )
    assert len(written) == answer.size and result.measured.array.shape == answer.shape
    grey = np.asarray(Image.open(result.files.folder / "measured.png"))
    np.testing.assert_allclose(grey, 255 * np.abs(answer) / np.abs(answer).max(), atol=12)
    error = np.mean((result.measured.array - np.abs(answer)) ** 2)
    psnr = 10 * math.log10(np.abs(answer).max() ** 2 / error)
    assert float(table(result, "summary.csv")[0]["psnr"]) == pytest.approx(psnr)
    assert f"PSNR</th><td>{psnr:.1f} dB" in result.files.report.read_text()
    assert len([axes for axes in result.plot().axes if axes.images]) == 6


def test_an_exact_job_under_tolerance_auto_has_no_row_for_its_loss(compiled):
    result = compiled(signal=[1, 2], kernel=[1, -1])
    rows = {
        tolerance: rows_of(
            result.model_copy(update={"config": result.config | {"tolerance": tolerance}})
        )
        for tolerance in ("auto", 0.01)
    }
    assert "Loss" not in rows["auto"] and "Verified" in rows["auto"]
    assert rows[0.01]["Loss"].startswith("0% ")


def test_a_lossy_job_shows_what_it_gave_up(tmp_path):
    from qconv.report.plots import scores

    signal = np.exp(-(((np.arange(16) - 6) / 3) ** 2)) + 0.05 * np.cos(np.arange(16) ** 2)
    config = {"signal": signal, "kernel": [1, 2, 1], "tolerance": 0.02, "encoding": "auto"}
    result = qconv.compile({**config, "device": "H2-1"}, jobs_dir=tmp_path)
    rows = rows_of(result)
    assert numbers_in(rows["Loss"]) == pytest.approx([100 * result.circuit.loss, 0.02], rel=0.01)
    assert list(rows).index("Loss") == 0 < list(rows).index("Verified") <= 2
    assert "not the exact one" in rows["Verified"] and "giving up" in result.verdict_reason
    (chosen,) = (
        line for line in scores.tradeoff(result).axes[0].lines if "chosen" in line.get_label()
    )
    assert chosen.get_xydata()[0] == pytest.approx(
        [result.circuit.two_qubit_gates, result.circuit.loss]
    )
    page = result.files.report.read_text()
    assert (
        "as loaded" in page and "Loss against gates" in page and "<th>Loss</th><th>Success" in page
    )


def test_the_device_check_and_the_snrs_interval_are_shown(signed):
    figure = Comparison(name="Accepted share", predicted=0.51, measured=0.32)
    check = DeviceCheck(agrees=False, noise_factor=9.7, figures=[figure])
    fidelity = signed.fidelity.model_copy(update={"snr": 20.0, "snr_interval": (18.5, 21.2)})
    notes = ["Run `qconv extend abc` or `<b>`."]
    changes = {"device_check": check, "fidelity": fidelity, "notes": notes}
    result = signed.model_copy(update=changes)
    rows, files = rows_of(result), pages.job_pages(result, None)
    assert "DO NOT FIT" in rows["Device check"] and "error rates is 9.7" in rows["Device check"]
    assert rows["SNR"].startswith("20.0 dB (95%: 18.5 to 21.2)")
    assert "<td>Accepted share</td><td>0.51</td><td>0.32</td>" in files["report.html"]
    assert "Run <code>qconv extend abc</code> or `&lt;b&gt;`." in files["report.html"]
    assert r"Run `qconv extend abc` or \`&lt;b&gt;\`." in files["summary.md"]


def test_the_gates_add_up_and_no_column_mixes_two_predictions(compiled):
    result = compiled(signal=[1, -2, 3, 4], kernel=[2, 1, 5], device="ibm_kingston")
    *terms, total = (int(count) for _, count in exports.gate_rows(result))
    assert sum(terms) == total == result.circuit.two_qubit_gates and len(terms) > 2
    sized = [c for c in result.compilation.candidates if c.two_qubit_gates is not None]
    header, rows = exports.candidate_table(result, sized)
    by_formula = [row[header.index("Fidelity, by formula")] != "-" for row in rows]
    assert by_formula == [candidate.rough for candidate in sized] and not by_formula[0]
