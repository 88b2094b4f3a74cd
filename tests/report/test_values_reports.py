"""The verdict, the rows and the plots of `readout: values`, on errors of a known size."""

import re

import numpy as np
import pytest
from scipy import ndimage

import qconv
from made_up import with_values
from qconv.classical.arrays import to_pairs
from qconv.report import pages, terminal, wording
from qconv.report.plots import scores, vectors
from qconv.report.views import Views

KERNEL = np.array([1, 2, 0, -2, -1])
SIGNAL = np.sin(np.arange(200) ** 2 / 300)
EXACT = ndimage.convolve(SIGNAL, KERNEL, mode="wrap")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    config = {"signal": SIGNAL[:8], "kernel": KERNEL, "device": "H2-1", "encoding": "spectral"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
        return qconv.compile(config, jobs_dir=tmp_path_factory.mktemp("jobs"))


def labelled(axes, label):
    (found,) = (drawn for drawn in axes.get_children() if drawn.get_label() == label)
    return found


@pytest.mark.parametrize(
    ("shots", "grade", "words"),
    [
        ({}, "good", "against the 0.0 dB"),
        ({"scatter": 0.5}, "weak", "times the shots"),
        ({"scatter": 2}, "bad", "times the shots"),
        ({"gain": 0.6}, "weak", "mitigation: zne"),
        ({"gain": 0.6, "zne": True}, "good", "after mitigation"),
        ({"gain": 0.02, "tiles": None}, "weak", "tiles: auto"),
        ({"gain": 0.02}, "weak", "less noise"),
        ({"control": 24.0}, "weak", "not 3 dB above the 24.0 dB"),
        ({"control": 100.0}, "weak", "already gives this output"),
        ({"shots": 20}, "weak", "may be luck"),
        ({"missing": [3, 4]}, "weak", "missing for 2 of 50 tiles"),
    ],
)
def test_the_verdict_names_the_cure(job, shots, grade, words):
    result = with_values(job, SIGNAL, EXACT, **shots)
    assert result.verdict == grade and words in result.verdict_reason


def test_the_advised_shots_would_do(job):
    reason = with_values(job, SIGNAL, EXACT, scatter=1.5).verdict_reason
    times = int(re.search(r"about (\d+) times", reason)[1])
    verdicts = [with_values(job, SIGNAL, EXACT, 1.5 / k**0.5).verdict for k in (times, times / 4)]
    assert verdicts == ["good", "weak"]


def test_one_tap_needs_no_lead_and_a_constant_has_no_snr(job):
    tap = job.model_copy(update={"config": job.config | {"kernel": [[0, 0], [2, 0]]}})
    assert with_values(tap, SIGNAL, 2 * SIGNAL, control=100.0).verdict == "good"
    flat = with_values(job, SIGNAL, np.ones(200))
    assert flat.verdict == "neutral" and "constant" in flat.verdict_reason


def test_min_snr_goes_by_the_mitigated_values_of_a_whole_job(job):
    def passed(**shots):
        return with_values(job, SIGNAL, EXACT, expect={"min_snr": 15}, **shots).passed

    assert passed() and passed(gain=0.7, zne=True)
    assert not passed(gain=0.7)
    lacking = with_values(job, SIGNAL, EXACT, expect={"min_snr": 15}, missing=[1])
    assert lacking.exit_status == 1 and "tiles are missing" in lacking.verdict_reason


def test_the_snr_stands_beside_its_control(job):
    result = with_values(job, SIGNAL, EXACT, gain=0.8, zne=True, control=4.2)
    rows = dict(wording.summary_rows(result))
    assert rows["SNR"].startswith(f"{result.fidelity.snr:.1f} dB, against a control of 4.2 dB")
    assert rows["Mitigated SNR"].startswith(f"{result.measured.mitigated.snr:.1f} dB")
    assert rows["Tiles"].startswith("50,") and rows["Circuits"].startswith("100")
    assert not any("fidelity" in name for name in rows) and "Mitigated SNR" in result._repr_html_()


@pytest.mark.parametrize("turn", [1, np.exp(1j)])
def test_values_are_drawn_as_they_are_with_their_intervals(job, turn):
    result = with_values(job, SIGNAL[:24], turn * EXACT[:24], gain=-1)
    values, errors = result.measured.array, np.array(result.measured.errors)
    plots = result.plot().axes
    assert len(plots) == 1 + (turn != 1) and f"SNR {result.fidelity.snr:.1f}" in plots[0].get_title(
        "left"
    )
    for axes, part in zip(plots, (values.real, values.imag), strict=False):
        np.testing.assert_allclose(labelled(axes, "measured").get_ydata(), part)
        highs = labelled(axes, "95% interval").get_ydata()[1::3]
        np.testing.assert_allclose(highs, part + 1.96 * errors / np.sqrt(len(plots)))


def test_a_long_output_is_whole_on_a_small_page_with_its_gap_marked(job):
    exact = np.resize(EXACT, 100_000)
    exact[77_777] = 50
    result = with_values(job, exact, exact, missing=[5000])
    whole, close = result.plot().axes
    x, y = labelled(whole, "exact").get_data()
    assert (x[y.argmax()], x[0] < 200, x[-1] > 99_800) == (77_777, True, True)
    assert 77_777 in labelled(close, "measured").get_xdata()
    corners = labelled(whole, "missing").get_paths()[0].vertices
    shaded = corners[corners[:, 1] > 0, 0]
    assert 19_500 < shaded.min() < 20_000 < 20_003 < shaded.max() < 20_500
    page = pages.job_pages(result, None)["report.html"]
    assert len(page) < 300_000
    assert page.index(">Output<") < page.index("Signal and kernel") < page.index("each tile")


def test_each_tile_of_a_picture_has_its_error(job):
    exact = EXACT[:70].reshape(7, 10)
    result = with_values(job, exact, exact, missing=[1])
    (axes,) = scores.tile_errors(result, Views(result)).axes
    error = result.measured.array - exact
    tiles = [error[row : row + 4, at : at + 4] for row in (0, 4) for at in (0, 4, 8)]
    expected = [np.sqrt(np.mean(tile**2)) for tile in tiles]
    np.testing.assert_allclose(labelled(axes, "actual").get_ydata(), expected)
    pictures = {a.get_title("left"): a.images[0] for a in result.plot().axes if a.images}
    assert pictures["Measured"].get_array().mask.sum() == 16
    assert pictures["Measured"].get_clim() == (-np.abs(exact).max(), np.abs(exact).max())


def test_the_price_plot_marks_the_choice(job):
    result = with_values(job, SIGNAL, EXACT)
    (axes,) = scores.snr_against_price(result).axes
    assert labelled(axes, "this job, predicted").get_xydata().tolist() == [[job.cost.estimated, 21]]
    assert labelled(axes, "tiles of 8, chosen").get_ydata()[0] == 18
    assert labelled(axes, "no tiles").get_ydata()[0] == -3


def test_the_applied_kernel_is_drawn_over_the_given_one(job):
    given, applied = np.array([2, 1, 0, 0, 0, 0, 0, 1.0]), np.array([2, 1, 0.3, 0, 0, 0, 0, 0.8])
    kernels = {"given_kernel": to_pairs(given), "applied_kernel": to_pairs(-applied)}
    compilation = job.compilation.model_copy(update=kernels)
    circuit = job.circuit.model_copy(update={"loss": 0.01, "kernel_fidelity": 0.98})
    lossy = job.model_copy(update={"compilation": compilation, "circuit": circuit})
    axes = vectors.inputs(Views(lossy)).axes[1]
    drawn = labelled(axes, "as applied").get_data()
    np.testing.assert_allclose(drawn, [[-1, 0, 1, 2], [0.8, 2, 1, 0.3]])
    assert labelled(axes, "given").get_xy()[1::4, 1][:4].tolist() == [1, 2, 1, 0]
    assert "0.9800" in dict(wording.summary_rows(lossy))["Kernel as applied"]


def test_a_real_tiled_job_is_worded_for_its_many_circuits(tmp_path, capsys):
    signal = np.concatenate([np.zeros(16), np.arange(16.0) ** 2 % 7])
    config = {"signal": signal, "kernel": [1, -2], "tiles": 4, "encoding": "auto", "shots": 500}
    result = qconv.run({**config, "device": "H2-1", "mitigation": "zne"}, jobs_dir=tmp_path)
    rows = dict(wording.summary_rows(result))
    # Of 11 tiles, four lie wholly in the zeros: the first one wraps round to the signal's end.
    assert rows["Tiles"].startswith("11,") and "4 constant tiles" in rows["Tiles"]
    total, *by_purpose = map(int, re.findall(r"\d+", rows["Circuits"]))
    assert total == sum(by_purpose) == result.part_count
    assert "14 for the output, 14 complex conjugates" in rows["Circuits"]
    assert "folded for zne" in rows["Circuits"]
    assert rows["Programs"].startswith(f"{len(result.readout.settings)}, ")
    terminal.print_result(terminal.console(), result)
    printed = capsys.readouterr().out
    assert "Mitigated SNR" in printed and "idelity" not in printed and "Accepted" not in printed
    assert "Error of each tile" in result.files.report.read_text()
