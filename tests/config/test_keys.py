"""The keys with several forms, and lists and presets in two dimensions."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, signal

import qconv
from qconv.config.vectors import read_vectors

BASE = {"signal": [1, 2], "kernel": [1]}


def vectors(config):
    return read_vectors(qconv.load_config(config), {})


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("boundary", "Full", "linear"),
        ("boundary", "wrap", "circular"),
        ("origin", "centre", "center"),
        ("period", ["3", np.int64(4)], (3, 4)),
        ("noise", "off", "none"),
        ("noise", False, "none"),
        ("shots", "Auto", "auto"),
        ("tolerance", "1e-2", 0.01),
        ("kernel", ["1/4", "-3/2"], (0.25, -1.5)),
        ("optimization", ("A", {"B": {"x": "no"}}), ["A", {"B": {"x": "no"}}]),
        ("sweep", {"n": range(2, 4), "seed": np.arange(2)}, {"n": [2, 3], "seed": [0, 1]}),
    ],
)
def test_forms(key, typed, meant):
    assert getattr(qconv.load_config({**BASE, key: typed}), key) == meant


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tolerance": 1}, "tolerance: .*below 1"),
        ({"tolerance": "auto", "optimization": 2}, "tolerance: .*optimization: best"),
        ({"tolerance": 0.1, "optimization": ["A"]}, "tolerance: .*optimization: best"),
        ({"dimensions": 3}, "dimensions"),
        ({"adder": "add.qasm"}, "circuit: add.qasm"),
        ({"kernel": ["50 200 120"]}, "comma"),
        ({"kernel": ["2 5 2"]}, "comma"),
        ({"kernel": ["1 -2 1"]}, "comma"),
        ({"kernel": [[1, 2, 3], [4]]}, "row 1 .* has 1"),
        ({"kernel": {"file": "a.csv", "header": 0}}, "true or false"),
        ({"kernel": {"preset": "sobel", "length": 5}}, "kernel.length"),
        ({"sweep": {"seed": range(10**12)}}, "limit"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(qconv.InputError, match=cause):
        qconv.load_config({**BASE, **keys})


def test_dumped_numpy_objects_get_a_cure(tmp_path):
    (tmp_path / "c.yaml").write_text("kernel:\n- !!python/object/apply:numpy.scalar [1]")
    with pytest.raises(qconv.InputError, match=r"kernel: line 2: .*tolist"):
        qconv.load_config(tmp_path / "c.yaml")


def test_overrides_leave_defaults_unset():
    config = qconv.load_config({**BASE, "submit": {"max_cost": 3}})
    changed = qconv.load_config(config, {"submit.project": "p"})
    assert changed.model_fields_set == {"signal", "kernel", "submit"}
    assert changed.submit.model_fields_set == {"max_cost", "project"}
    assert vectors(changed).notes == []


def test_rows_of_two_follow_the_job():
    square = [[1, 2], [3, 4]]
    alone = vectors({**BASE, "kernel": square})
    assert alone.numbers["kernel"].tolist() == [1 + 2j, 3 + 4j] and "complex" in alone.notes[0]
    assert not vectors({**BASE, "kernel": square, "dimensions": 1}).notes
    image = np.arange(6).reshape(2, 3) * (1 + 2j)
    config = qconv.load_config({"signal": image, "kernel": square})
    for same in (config, qconv.load_config(config.model_dump(mode="json"))):
        found = vectors(same)
        assert (found.pairs[0][0].convention.dimensions, found.numbers["kernel"].tolist()) == (
            2,
            square,
        )
        assert found.numbers["signal"].tolist() == image.tolist()


def preset(shape=None, dimensions=2, **keys):
    source = qconv.load_config({**BASE, "kernel": keys}).kernel
    return source.values(shape or source.own_shape(dimensions)).real


@pytest.mark.parametrize("dimensions", [1, 2])
def test_filters_are_scipys(dimensions):
    data = np.random.default_rng(0).normal(size=(5, 6)[:dimensions])
    for keys, expected in (
        ({"preset": "sobel"}, ndimage.sobel(data)),
        ({"preset": "sobel", "axis": 0}, ndimage.sobel(data, 0)),
        ({"preset": "laplacian"}, ndimage.laplace(data)),
    ):
        np.testing.assert_allclose(
            ndimage.convolve(data, preset(None, dimensions, **keys)), expected
        )
    taps = preset(None, dimensions, preset="lowpass", taps=7, cutoff=0.4)
    np.testing.assert_allclose(taps.reshape(7, -1).sum(axis=1), signal.firwin(7, 0.4))


def test_presets_take_a_value_for_each_axis():
    assert preset((2, 3), preset="delta", position=[0, 2]).tolist() == [[0, 0, 1], [0, 0, 0]]
    rows, columns = np.indices((3, 4))
    bell = preset(preset="gaussian", length=[3, 4], center=[0, 1], sigma=[1, 2], scale=2)
    np.testing.assert_allclose(bell, 2 * np.exp(-(rows**2) / 2 - (columns - 1) ** 2 / 8))


def test_the_reference_lists_every_nested_key():
    page = (Path(__file__).parents[2] / "docs/config.md").read_text()
    config = qconv.load_config({**BASE, "noise": {"scale": 2}})
    sections = ("deconvolve", "expect", "submit", "noise")
    keys = [f"{name}.{key}" for name in sections for key, _ in getattr(config, name)]
    assert [key for key in keys if f"`{key}`" not in page] == []
