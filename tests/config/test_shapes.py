"""Channels, banks, strides and profiles: from a config to its problems, against scipy."""

import json

import numpy as np
import pandas as pd
import pytest
import soundfile
from PIL import Image
from scipy import ndimage, signal

import qconv
from qconv.workflow.prepare.inputs import resolve

RANDOM = np.random.default_rng(5)
STEREO = RANDOM.integers(-900, 900, (11, 2))
COLOUR = RANDOM.integers(0, 256, (5, 6, 3), dtype=np.uint8)
BASE = {"signal": [1, 2, 3, 5], "kernel": [1, -1]}


def outputs(resolved):
    """The exact output of each problem, stacked as the job's own output is."""

    def exact(problem):
        values = problem.ideal() if problem.signal_norm else np.zeros(len(problem.kept))
        return values.reshape(problem.output_shape) * problem.unit

    axis = resolved.channel_axis
    rows = [[exact(problem) for problem in row] for row in resolved.problems]
    each = [row[0] if axis is None else np.stack(row, axis) for row in rows]
    return np.array(each if resolved.is_bank else each[0])


def reproduced(config):
    """The outputs of a config, which its stored form must give again."""
    first = resolve(qconv.load_config(config))
    stored = json.loads(first.config.model_dump_json())
    second = resolve(qconv.load_config(stored))
    assert second.config.model_dump(mode="json") == stored
    np.testing.assert_array_equal(outputs(second), outputs(first))
    return outputs(first)


@pytest.mark.parametrize("boundary", ["reflect", "nearest", "mirror", "constant"])
@pytest.mark.parametrize("shape", [(9, 2), (2, 9), (5, 4, 2), (3, 4, 5), (4, 2, 5)])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_channels_kernels_and_a_stride_together(boundary, shape, imaginary):
    data = RANDOM.normal(size=shape) + imaginary * RANDOM.normal(size=shape)
    axis, dimensions = int(np.argmin(shape)), len(shape) - 1
    kernels = [RANDOM.normal(size=(side,) * dimensions) for side in (3, 5)]
    keys = {"channel_axis": axis - len(shape), "stride": 2, "boundary": boundary}
    found = reproduced({"signal": data.tolist(), "kernels": kernels, **keys})
    every_second = (slice(None, None, 2),) * dimensions
    for kernel, output in zip(kernels, found, strict=True):
        channels = np.moveaxis(data, axis, 0)
        expected = [ndimage.convolve(own, kernel, mode=boundary)[every_second] for own in channels]
        np.testing.assert_allclose(output, np.stack(expected, axis), atol=1e-12)


@pytest.mark.parametrize("boundary", ["linear", "same", "valid"])
def test_silent_and_constant_channels_are_allowed(boundary):
    data = np.c_[np.zeros(7), np.full(7, 3.0), np.arange(7)]
    found = reproduced({"signal": data, "kernel": [2, 1], "channel_axis": 1, "boundary": boundary})
    expected = signal.convolve(data, [[2], [1]], boundary.replace("linear", "full"))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_preset_in_a_bank_follows_the_other_kernels():
    image = COLOUR[..., 0] * 1.0
    bank = [[[1, 2, 0]], {"preset": "sobel"}]
    found = reproduced({"signal": image, "kernels": bank, "boundary": "reflect", "stride": [1, 2]})
    np.testing.assert_allclose(found[1], ndimage.sobel(image)[:, ::2], atol=1e-9)


FRAME = pd.DataFrame({"time": np.arange(11) / 8, "left": STEREO[:, 0], "right": STEREO[:, 1]})
WRITERS = {
    "a.wav": (STEREO, lambda path: soundfile.write(path, np.int16(STEREO), 8)),
    "a.csv": (STEREO, lambda path: FRAME.to_csv(path, index=False)),
    "a.txt": (STEREO, lambda path: np.savetxt(path, STEREO)),
    "a.json": (STEREO, lambda path: path.write_text(str(STEREO.tolist()))),
    "a.npy": (COLOUR, lambda path: np.save(path, COLOUR)),
    "a.png": (COLOUR, Image.fromarray(COLOUR).save),
    "a.tif": (COLOUR, Image.fromarray(COLOUR).save),
    "grey.png": (COLOUR[..., :1], Image.fromarray(COLOUR[..., 0]).save),
}


@pytest.mark.parametrize("name", WRITERS)
def test_files_keep_their_channels(tmp_path, name):
    data, write = WRITERS[name]
    write(tmp_path / name)
    kernel = np.ones((1,) * (data.ndim - 1))
    config = {"kernel": kernel, "channel_axis": -1, "boundary": "same"}
    found = reproduced({"signal": {"file": tmp_path / name}, **config})
    np.testing.assert_allclose(found, data, atol=1e-9)


def test_objects_keep_their_channels():
    config = {"channel_axis": -1, "boundary": "same"}
    picture = reproduced({"signal": Image.fromarray(COLOUR), "kernel": [[1]], **config})
    np.testing.assert_allclose(picture, COLOUR, atol=1e-9)
    np.testing.assert_allclose(reproduced({"signal": FRAME, "kernel": [1], **config}), STEREO)


def test_channels_can_be_chosen_cut_and_resized(tmp_path):
    def read(name, kernel, axis=-1, **keys):
        config = {"signal": {"file": tmp_path / name, **keys}, "kernel": kernel}
        return reproduced(config | {"channel_axis": axis, "boundary": "same"})

    FRAME.to_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(
        read("a.csv", [1], column=["right", "left"], start=2), STEREO[2:, ::-1]
    )
    Image.fromarray(COLOUR).save(tmp_path / "a.png")
    means = COLOUR.reshape(5, 2, 3, 3).mean(axis=(0, 2))
    np.testing.assert_allclose(read("a.png", [[1]], resize=[1, 2])[0], means)
    (tmp_path / "rows.csv").write_text("1,5,2\n7,3,4\n")
    np.testing.assert_allclose(read("rows.csv", [1], 0, length=2), [[1, 5], [7, 3]])
    with pytest.raises(qconv.InputError, match="channel_axis: -1"):
        read("a.png", [[1]], 0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"kernels": [[1]]}, "kernels: takes the place of `kernel`"),
        ({"kernel": None, "kernels": [1, 2]}, "kernels: must be a list of kernels"),
        ({"kernel": None, "kernels": []}, "kernels: must be a list of kernels"),
        ({"kernel": None, "kernels": [[1], [0]]}, r"kernels\[1\]: is zero"),
        ({"kernel": None, "kernels": [{"preset": "box", "x": 1}]}, r"kernels\[0\]\.x: unknown"),
        ({"kernel": None, "kernels": [[1], "supplied"]}, r"kernels\[1\]: is a quantum state"),
        ({"kernel": None, "kernels": [[1], [1, 2]], "boundary": "valid"}, "kernels: .*same"),
        ({"channel_axis": 0}, r"signal: has shape \(4,\)"),
        ({"channel_axis": 3}, "channel_axis: .*-1"),
        ({"channel_axis": 2, "signal": STEREO}, "no axis 2"),
        ({"channel_axis": 0, "signal": np.ones((300, 2))}, "300 channels"),
        ({"channel_axis": 0, "signal": [[1, 2], [3]]}, "equally long"),
        ({"channel_axis": 0, "signal": {"preset": "ramp"}}, "channel_axis: needs"),
        ({"channel_axis": 1, "signal": STEREO, "kernel": np.eye(3)}, "needs 3 axes"),
        ({"signal": COLOUR}, "channel_axis"),
        ({"stride": 0}, "stride: "),
        ({"stride": [1, 2]}, "stride: .*one axis"),
        ({"stride": 2, "readout": "distribution"}, "stride: .*readout: values"),
        ({"profile": "fliter"}, "Did you mean filter"),
        ({"rate": 5, "signal": {"file": "a.csv", "rate": 6}}, "rate: differs"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(qconv.InputError, match=cause):
        resolve(qconv.load_config(BASE | keys))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"device": "H2-1"}, ("values", "auto", "auto", "auto", True)),
        ({"device": "Helios-1", "tiles": "none"}, ("values", None, "auto", "auto", True)),
        ({"device": "ibm_fez", "shots": 50}, ("values", "auto", "auto", 50, False)),
        ({"device": "H2-1", "readout": "state"}, ("state", None, "auto", "auto", False)),
        ({"readout": "distribution"}, ("distribution", None, "auto", "auto", False)),
        ({"task": "deconvolve", "encoding": "fourier"}, ("values", None, "fourier", "auto", False)),
        ({"device": "H2-1", "signal": {"circuit": "a"}}, ("values", None, "auto", "auto", False)),
    ],
)
def test_the_filter_profile_sets_defaults_that_other_keys_override(keys, expected):
    config = qconv.load_config({**BASE, "profile": "filter", **keys})
    assert config.model_fields_set == {*BASE, "profile", *keys}
    stored, overridden = config.model_dump(mode="json"), qconv.load_config(config, {"seed": 2})
    for same in (config, qconv.load_config(stored), overridden):
        assert (same.readout, same.tiles, same.encoding, same.shots, same.dynamic) == expected


def test_the_profile_follows_an_overridden_device():
    config = qconv.load_config({**BASE, "profile": "filter", "device": "H2-1"})
    assert not qconv.load_config(config, {"device": "ibm_fez"}).dynamic
