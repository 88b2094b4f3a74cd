import copy
import io
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from pytket.circuit import Circuit, Node

from qconv import Result
from qconv.report import diagrams
from qconv.report.plots import images, lines, svg, vectors
from qconv.report.plots.lines import Mark, Series
from qconv.report.saving import png
from qconv.report.views import Views

ANY_JOB = Path(__file__).parents[1] / "fixtures/format-1/0c93bf2b4741/compiled.json"


def replace(shown, **arrays):
    vars(changed := copy.copy(shown)).update(arrays)
    return changed


def views(ideal, magnitudes=None, **more):
    intervals = None if magnitudes is None else np.outer(magnitudes, [0.9, 1.1])
    arrays = {"signal": None, "kernel": None, "magnitudes": magnitudes, "intervals": intervals}
    blank = Views(Result.model_validate_json(ANY_JOB.read_text()))
    axes = ["row", "column"] if ideal.ndim == 2 else ["index"]
    return replace(blank, shape=ideal.shape, axes=axes, ideal=ideal, **arrays | more)


def line(axes, label):
    (found,) = (drawn for drawn in axes.lines if drawn.get_label().strip().startswith(label))
    return found.get_xydata().T


def clipped(figure):
    """By how many pixels anything drawn reaches past the figure's edge."""
    box = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
    width, height = figure.get_size_inches()
    return max(0, -box.x0, -box.y0, box.x1 - width, box.y1 - height) * figure.dpi


def test_short_outputs_show_every_value_and_interval():
    sizes = np.array([1.0, 4, 2])
    (axes,) = vectors.output(views(np.array([-1, 3j, 2]), sizes)).axes
    assert axes.patches[0].get_xy()[1::4, 1][:3].tolist() == [1, 3, 2]
    assert line(axes, "measured").tolist() == [[0, 1, 2], [1, 4, 2]]
    np.testing.assert_allclose(axes.lines[0].get_ydata()[3:5], [3.6, 4.4])


@pytest.mark.parametrize("size", [1024, 5001, 65536])
def test_long_outputs_keep_their_spikes_in_a_small_picture(size):
    rng = np.random.default_rng(size)
    ideal, sizes = rng.uniform(1, 2, size), rng.uniform(1, 2, size)
    ideal[[size // 3, size - 1]] = 9, 0
    figure = vectors.output(views(ideal, sizes))
    x, y = line(figure.axes[0], "exact")
    assert (x[y.argmax()], y.max(), x[y.argmin()], y.min()) == (size // 3, 9, size - 1, 0)
    # Pooling must neither lift nor lower the measured values.
    x, y = line(figure.axes[0], "measured, rms")
    run = round(x[1] - x[0])
    assert y[0] == pytest.approx(np.sqrt(np.mean(sizes[:run] ** 2)))
    assert y[-1] == pytest.approx(np.sqrt(np.mean(sizes[run * (len(y) - 1) :] ** 2)))
    assert len(svg(figure, "output")) < 70_000 and not clipped(figure)


def test_the_loaded_signal_is_drawn_over_the_given_one():
    given = np.sin(np.arange(200.0))
    shown = views(given, signal=given, kernel=np.ones(3), loaded=0.9 * given)
    axes = vectors.inputs(shown).axes[0]
    np.testing.assert_allclose(line(axes, "as loaded")[1], 0.9 * line(axes, "given")[1])
    assert "as loaded" not in svg(vectors.inputs(replace(shown, loaded=None)), "inputs")


def test_pictures_are_the_same_on_every_run():
    first, second = (svg(vectors.output(views(np.arange(5.0))), "output") for _ in range(2))
    assert first == second


IMAGE = np.array([[1.0, -2, 3], [-8, 5, 0]])


def drawn(figure):
    return {axes.get_title("left"): axes.images[0] for axes in figure.axes if axes.images}


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_magnitudes_are_held_against_magnitudes_on_one_scale(scale):
    sizes = np.abs(IMAGE) + np.array([[1, -1, 1], [-1, 1, 1]]) / 2
    shown = views(scale * IMAGE, scale * sizes, signal=scale * IMAGE, kernel=8 * np.ones((1, 2)))
    figure = images.gallery(shown)
    expected = {
        "Input": (IMAGE, (-8, 8)),
        "Exact magnitudes": (np.abs(IMAGE), (0, 8)),
        "Measured magnitudes": (sizes, (0, 8)),
        "Difference": (sizes - np.abs(IMAGE), (-4, 4)),
        "Kernel": ([[8, 8]], (0, 8)),
    }
    pictures = drawn(figure)
    assert list(pictures) == [*expected, "Frequency response"]
    for title, (values, limits) in expected.items():
        np.testing.assert_allclose(pictures[title].get_array(), values, atol=1e-9)
        assert pictures[title].get_clim() == pytest.approx(limits)
        assert pictures[title].cmap.name == ("RdBu_r" if limits[0] else "gray")
    assert shown.psnr == pytest.approx(10 * math.log10(8**2 / 0.25)) and not clipped(figure)


def test_measured_values_expose_a_wrong_sign_or_phase():
    blind = views(IMAGE, np.abs(IMAGE))
    assert blind.psnr == math.inf
    wrong = replace(blind, values=np.abs(IMAGE) + 0j)
    assert wrong.psnr == pytest.approx(10 * math.log10(8**2 / ((4**2 + 16**2) / 6)))
    assert drawn(images.gallery(wrong))["Exact"].get_array().min() == -8
    pictures = drawn(images.gallery(replace(wrong, ideal=IMAGE * 1j)))
    np.testing.assert_allclose(pictures["Difference, real"].get_array(), np.abs(IMAGE))
    np.testing.assert_allclose(pictures["Difference, imaginary"].get_array(), -IMAGE)


def test_the_png_has_a_pixel_for_each_entry_and_records_its_scale():
    picture = Image.open(io.BytesIO(png(np.abs(IMAGE), [])))
    assert np.asarray(picture).tolist() == [[32, 64, 96], [255, 159, 0]]
    assert float(picture.text["white"]) == 8


def compared(series, across, quantity):
    marks = [mark for line in series.values() for mark in line.values()]
    return lines.side_by_side("Title", across, {"": series}, quantity, {"": marks}, "control")


@pytest.mark.parametrize(
    ("quantity", "values"),
    [("fidelity", (0.99, 0.999)), ("count", (100, 101)), ("amount", (3e-4, 3.03e-4))],
)
def test_a_small_spread_looks_small(quantity, values):
    figure = compared({Series(""): dict(enumerate(map(Mark, values)))}, "n", quantity)
    low, high = figure.axes[0].get_ylim()
    assert low <= values[0] and values[1] <= high and values[1] - values[0] < (high - low) / 20


def test_long_labels_fit_the_page():
    name = "optimization=[DecomposeBoxes, FullPeepholeOptimise(allow_swaps={})]"
    marks = {Series(name.format(i), i): Mark(0.00001234 * 3**i) for i in range(10)}
    for across, places in ((None, [0]), ("tolerance", [0, 0.001, 0.1])):
        series = {each: dict.fromkeys(places, mark) for each, mark in marks.items()}
        figure = compared(series, across, "amount")
        figure.draw_without_rendering()
        assert not clipped(figure)
    ticks = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(ticks) == 3 and all(a.x1 < b.x0 for a, b in pairwise(ticks))


def test_a_comparison_shows_baselines_intervals_and_gaps():
    marks = [Mark(0.9, 0.85, 0.95, baseline=0.4), Mark(), Mark(0.7, 0.6, 0.8, 0.7, doubtful=True)]
    (axes,) = compared({Series(""): dict(enumerate(marks))}, "n", "fidelity").axes
    values, intervals, baselines, hollow = (drawn.get_ydata() for drawn in axes.lines)
    np.testing.assert_array_equal(values, [0.9, np.nan, 0.7])
    np.testing.assert_array_equal(intervals[[0, 1, 6, 7]], [0.85, 0.95, 0.6, 0.8])
    np.testing.assert_array_equal(baselines, [0.4, np.nan, 0.7])
    np.testing.assert_array_equal(hollow, [np.nan, np.nan, 0.7])
    assert axes.get_ylim()[0] < 0.4


def test_any_circuit_is_drawn_and_a_conditional_gate_follows_its_measurement():
    circuit, nodes = Circuit(0, 1), [Node("grid", 0, column, 0) for column in range(2)]
    for node in nodes:
        circuit.add_qubit(node)
    circuit.H(nodes[0]).Measure(nodes[0], circuit.bits[0]).Rz(
        0.25, nodes[1], condition=circuit.bits[0]
    )
    drawing = diagrams.circuit_drawing(circuit)
    assert [(mark.column, mark.wires, mark.tooltip) for mark in drawing.marks] == [
        (0, [0], "H"),
        (1, [0], "Measure into c[0]"),
        (2, [1], "Rz(0.25) if c[0] = 1"),
    ]
    assert drawing.left_out == 0


@pytest.mark.parametrize("baselines", [(0.4, 0.4), (0.4, 0.5)])
def test_a_control_that_all_series_share_is_one_grey_line(baselines):
    series = {
        Series(str(k), k): {2: Mark(0.9, baseline=baseline), 3: Mark(0.8, baseline=0.3)}
        for k, baseline in enumerate(baselines)
    }
    first, own, second, other = compared(series, "n", "fidelity").axes[0].lines
    assert first.get_xdata()[0] < second.get_xdata()[0]
    assert list(own.get_xdata()) == list(other.get_xdata()) == [2, 3]
    assert (own.get_color() == other.get_color()) == (baselines[0] == baselines[1])


@pytest.mark.parametrize("ends", [(1, 24), (3, 8), (2, 400), (1, 10**5)], ids=str)
def test_a_logarithmic_axis_has_only_plain_labels(ends):
    picture = lines.comparison("name", ("x", "y"), {"line": [(end, end) for end in ends]}, "xy")
    assert f">{ends[1]}<" in picture and "mathdefault" not in picture
