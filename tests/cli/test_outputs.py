"""`--output`, `result.save` and the JUnit file."""

import json
import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest
from PIL import Image
from scipy import ndimage
from scipy.io import wavfile

import qconv
from qconv.records.machine import Source
from qconv.records.scores import Mitigated

RNG = np.random.default_rng(5)
REAL, PICTURE = RNG.normal(size=4) / 4, RNG.normal(size=(2, 3))
COMPLEX = REAL + 0.3j * REAL[::-1]


@pytest.fixture
def holding(ran, tmp_path, monkeypatch):
    """A job of `readout: values` that measured these values, of which NaN are missing."""
    monkeypatch.chdir(tmp_path)
    job = ran(signal=[1, 2], kernel=[1, 1])

    def pairs(array):
        return [None if np.isnan(v) else (v.real, v.imag) for v in array.ravel().tolist()]

    def build(values, mitigated=None, **source):
        errors = [None if np.isnan(v) else 0.125 for v in values.ravel()]
        found = {"values": pairs(values), "errors": errors, "shape": list(values.shape)}
        if mitigated is not None:
            found["mitigated"] = Mitigated(
                success_probability=1, magnitudes=[], values=pairs(mitigated), errors=[0.5] * 4
            )
        signal = [[1, float(np.iscomplexobj(values))]]
        config = job.config | {"readout": "values", "dimensions": values.ndim, "signal": signal}
        measured = job.measured.model_copy(update=found)
        changes = {"measured": measured, "config": config, "source": Source(**source)}
        return job.model_copy(update=changes)

    return build


@pytest.mark.parametrize("values", [REAL, COMPLEX, PICTURE], ids=["real", "complex", "picture"])
def test_npy_and_csv_hold_the_values_exactly(holding, values):
    job = holding(values)
    assert job.save("out.NPY") == job.save(Path("out.csv")) == []
    np.testing.assert_array_equal(np.load("out.NPY"), values, strict=True)
    table = pandas.read_csv("out.csv", float_precision="round_trip")
    found = table.value_re + 1j * table.value_im if values is COMPLEX else table.value
    places = (table.row, table.column) if values is PICTURE else table["index"]
    assert list(found) == list(values[places]) and list(table.error) == [0.125] * values.size
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1).shape == table.shape


def test_qconv_reads_its_own_csv(holding, compiled):
    holding(REAL).save("out.csv")
    again = compiled(signal={"file": "out.csv", "column": "value"}, kernel=[1])
    np.testing.assert_allclose(again.ideal.array, REAL)


def test_a_recording_keeps_its_rate_and_is_never_clipped(holding):
    assert holding(REAL, rate=360).save("quiet.wav") == []
    rate, samples = wavfile.read("quiet.wav")
    assert rate == 360 and np.array_equal(samples, REAL.astype(np.float32))
    loud = np.array([100, -65534, 3000, 0.0])
    (note,) = holding(loud, rate=8000, full_scale=2**15).save("loud.wav")
    assert "divided by 2," in note and wavfile.read("loud.wav")[1].tolist() == [50, -32767, 1500, 0]
    notes = " ".join(holding(COMPLEX, rate=99.6).save("iq.wav"))
    assert "two channels" in notes and "rounded to 100 Hz" in notes
    np.testing.assert_allclose(wavfile.read("iq.wav")[1] @ [1, 1j], COMPLEX, atol=1e-7)


def test_a_picture_states_its_scaling(holding):
    (note,) = holding(PICTURE).save("out.png")
    with Image.open("out.png") as picture:
        black, white = float(picture.info["black"]), float(picture.info["white"])
        found = black + np.asarray(picture) / 255 * (white - black)
    np.testing.assert_allclose(found, PICTURE, atol=(white - black) / 509)
    assert f"black is {PICTURE.min():.6g} and white is {PICTURE.max():.6g}" in note


def test_missing_tiles_stay_missing(holding, caplog):
    gap = np.array([False, True, True, False])
    job = holding(np.where(gap, np.nan, COMPLEX), rate=8000)
    job.save("out.npy"), job.save("out.csv")
    assert "2 of 4 values are missing" in caplog.text
    assert np.isnan(np.load("out.npy")).tolist() == gap.tolist()
    assert pandas.read_csv("out.csv").isna().sum(axis=1).tolist() == [0, 3, 3, 0]
    with pytest.raises(qconv.InputError, match="tiles are missing"):
        job.save("out.wav")
    holding(np.where(gap, np.nan, REAL).reshape(2, 2)).save("out.png")
    with Image.open("out.png") as picture:
        assert np.asarray(picture)[..., 1].tolist() == [[255, 0], [0, 255]]


def test_mitigated_values_are_named_as_such(holding):
    job = holding(REAL, mitigated=2 * REAL)
    assert "the mitigated values" in job.save("out.npy")[0] and job.save("out.csv")
    table = pandas.read_csv("out.csv")
    np.testing.assert_allclose(
        [np.load("out.npy"), table.value, 2 * table.raw_value], [2 * REAL] * 3
    )
    assert (table.error[0], table.raw_error[0]) == (0.5, 0.125)


def test_a_failed_write_leaves_the_old_file_and_no_other(holding, monkeypatch):
    job = holding(REAL)
    Path("out.npy").write_text("old")
    before = set(Path().iterdir())

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qconv.InputError, match=f"No space.*qconv report {job.id} --output"):
        job.save("out.npy")
    assert Path("out.npy").read_text() == "old" and set(Path().iterdir()) == before


@pytest.fixture
def folder(tmp_path, cli, no_drawing):
    Path("data.csv").write_text("3\n-1\n2\n0.5\n")
    Path("filter.yaml").write_text("signal: {file: data.csv}\nkernel: [1, -2]\nshots: 50000\n")
    Path("soft.csv").symlink_to("data.csv")
    Path("hard.csv").hardlink_to("data.csv")
    Path("loop.csv").symlink_to("loop.csv")
    Path("folder.npy").mkdir()
    return tmp_path


def test_a_job_without_signs_writes_magnitudes_and_says_so(cli, folder):
    outcome = cli("run", "filter.yaml", "--output", "a.npy", "--json")
    assert outcome.exit_code == 0 and "magnitudes, with no signs" in outcome.stderr
    signal = np.array([3, -1, 2, 0.5])
    np.testing.assert_allclose(np.load("a.npy"), abs(signal - 2 * np.roll(signal, 1)), atol=0.2)
    assert cli("report", "latest", "--output", "a.csv").exit_code == 0
    table = pandas.read_csv("a.csv")
    assert (table.low < np.load("a.npy")).all() and (table.magnitude < table.high).all()
    own = Path(json.loads(outcome.stdout)["files"]["folder"], "values.csv")
    for path, reason in (own, "a job's folder"), ("soft.csv", "the input data.csv"):
        refused = cli("report", "latest", "--output", path)
        assert refused.exit_code == 2 and reason in refused.stderr


def filtered(cli, name, kernel, output):
    config = {"signal": {"file": name}, "kernel": kernel, "boundary": "reflect", "shots": 10**6}
    Path("tiled.json").write_text(json.dumps(config | {"tiles": "auto", "encoding": "spectral"}))
    assert cli("run", "tiled.json", "--output", output).exit_code == 0


def test_a_table_comes_back_filtered_within_its_errors(cli, folder):
    np.savetxt("long.csv", data := np.random.default_rng(1).normal(size=11) - 3)
    filtered(cli, "long.csv", [1, -2], "out.csv")
    table, exact = pandas.read_csv("out.csv"), ndimage.convolve(data, [1, -2])
    assert (abs(table.value - exact) < 4 * table.error).all() and table.error.max() < 0.05
    assert cli("report", "latest", "--output", "out.npy").exit_code == 0
    np.testing.assert_allclose(np.load("out.npy"), table.value)


def test_a_recording_comes_back_filtered_at_its_rate_and_loudness(cli, folder):
    data = np.random.default_rng(1).integers(-9000, 9000, 10)
    wavfile.write("in.wav", 11025, data.astype(np.int16))
    filtered(cli, "in.wav", [1, -2], "out.wav")
    rate, samples = wavfile.read("out.wav")
    assert (rate, samples.dtype) == (11025, np.int16)
    np.testing.assert_allclose(samples, ndimage.convolve(data, [1, -2]), atol=300)


def test_a_picture_comes_back_filtered(cli, folder):
    data = np.random.default_rng(1).integers(0, 256, (2, 3))
    Image.fromarray(data.astype(np.uint8)).save("in.png")
    filtered(cli, "in.png", [[1, -2]], "out.png")
    with Image.open("out.png") as picture:
        black, white = float(picture.info["black"]), float(picture.info["white"])
        found = black + np.asarray(picture) / 255 * (white - black)
    np.testing.assert_allclose(found, ndimage.convolve(data, [[1, -2]]), atol=6)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--output out.txt", "no known suffix"),
        ("--output nowhere/out.npy", "does not exist"),
        ("--output data.csv/out.npy", "cannot be written"),
        ("--output folder.npy", "not a file"),
        ("--output loop.csv", "cannot be written"),
        (f"--output {'x' * 240}.npy", "cannot be written"),
        ("--output data.csv", "overwrite the input"),
        ("--output soft.csv", "overwrite the input"),
        ("--output hard.csv", "overwrite the input"),
        ("--markdown data.csv", "overwrite the input"),
        ("--junit filter.yaml", "overwrite the input"),
        ("--output out.wav", "samples a second"),
        ("--output out.png", "one axis"),
        ("--output out.wav --set signal=[[1,2,3],[4,5,6]] --set kernel=[[1,2,3]]", "a picture"),
        (
            "--output out.png --set signal=[[1,2,3j]] --set kernel=[[1,2,3]] --set readout=values",
            "complex",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_output_is_refused_before_any_work(cli, folder, monkeypatch, words, reason):
    monkeypatch.setattr("qconv.workflow.local.execute", lambda *_: pytest.fail("it ran"))
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    outcome = cli("run", "filter.yaml", *words.split())
    assert outcome.exit_code == 2 and reason in outcome.stderr
    assert {path: path.read_bytes() for path in folder.iterdir() if path.is_file()} == before


@pytest.mark.parametrize(
    "words",
    [
        "run filter.yaml --set shots=0",
        "compile absent.yaml",
        "sweep filter.yaml",
        "submit filter.yaml --set adder=abacus",
        "collect nothing",
        "report nothing",
        "analyse nothing counts.json",
    ],
)
def test_any_failure_is_a_junit_error(cli, folder, words):
    outcome = cli(*words.split(), "--junit", "j.xml")
    suites = ElementTree.parse("j.xml").getroot()
    assert outcome.exit_code == 2 and (suites.get("tests"), suites.get("errors")) == ("1", "1")
    assert f"error: {suites.find('*/testcase/error').get('message')}" in outcome.stderr


def test_a_broken_configs_data_file_is_not_overwritten_by_its_error(cli, tmp_path):
    (tmp_path / "data.csv").write_text("1\n2\n")
    (tmp_path / "c.yaml").write_text("signal: {file: data.csv}\nkernel: [1]\nshots: some")
    assert cli("run", "c.yaml", "--junit", "data.csv").exit_code == 2
    assert (tmp_path / "data.csv").read_text() == "1\n2\n"


def test_junit_cases_keep_their_names_and_have_times(cli, folder, monkeypatch):
    monkeypatch.setattr("qconv.report.sweep_pages._drawings", lambda *_: ())

    def cases(*words):
        cli(*words, "filter.yaml", "--junit", "j.xml", "--workers", 1)
        found = list(ElementTree.parse("j.xml").iter("testcase"))
        assert all(float(case.get("time")) >= 0 for case in found)
        assert float(found[-1].get("time")) > 0
        return [(case.get("classname"), case.get("name")) for case in found]

    assert cases("run") == cases("run", "--set", "shots=0") == [("filter", "job")]
    swept = cases("sweep", "--set", "sweep={n: [1, 2]}")
    assert swept == [("filter n=1", "job"), ("filter n=2", "job")]


@pytest.mark.parametrize("suffix", ["wav", "png", "csv"])
def test_channels_come_back_filtered_and_are_read_back_in_their_units(cli, folder, suffix):
    rng, config = np.random.default_rng(2), {"channel_axis": -1, "boundary": "reflect"}
    data = rng.integers(0, 256, (2, 3, 3) if suffix == "png" else (8, 2))
    kernel, stride = ([[1, -2]], 1) if suffix == "png" else ([1, -2], 2)
    if suffix == "png":
        Image.fromarray(data.astype(np.uint8)).save("in.png")
    elif suffix == "wav":
        wavfile.write("in.wav", 500, data.astype(np.int16))
    else:
        rows = np.column_stack([1000 + 2 * np.arange(8), data])
        np.savetxt("in.csv", rows, "%d", ",", header="time (ms),a,b", comments="")
    job = {"signal": {"file": f"in.{suffix}"}, "kernel": kernel, "stride": stride, "shots": 10**6}
    Path("c.json").write_text(json.dumps(config | job | {"profile": "filter"}))
    assert cli("run", "c.json", "--output", f"out.{suffix}").exit_code == 0
    job = {"signal": {"file": f"out.{suffix}"}, "kernel": np.ones_like(kernel)[..., :1]}
    again = qconv.compile(config | job | {"profile": "filter"})
    exact = ndimage.convolve(data, np.expand_dims(kernel, -1))[::stride]
    np.testing.assert_allclose(again.ideal.array, exact, atol=5)
    assert again.source.rate == (None if suffix == "png" else pytest.approx(250))
    assert suffix != "csv" or again.source.times == [1000, 1004, 1008, 1012]
