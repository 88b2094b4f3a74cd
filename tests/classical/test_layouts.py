"""The problem that a config sets, against scipy.ndimage, with no circuit compiled."""

import itertools
import json

import numpy as np
import pytest
from scipy import ndimage

import qconv
from qconv.workflow.prepare.inputs import resolve


def draw(shape, rng):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def output(config):
    problem = resolve(qconv.load_config(config)).inputs.problem
    return (problem.ideal() * problem.unit).reshape(problem.output_shape)


@pytest.mark.parametrize("boundary", ["reflect", "nearest", "mirror", "constant"])
@pytest.mark.parametrize("dimensions", [1, 2])
def test_boundaries_are_ndimages(boundary, dimensions):
    rng = np.random.default_rng(dimensions)
    for operator, _ in itertools.product(["convolution", "correlation", "hermitian"], range(15)):
        a, b = (draw(rng.integers(1, most, dimensions), rng) for most in (7, 9))
        origin = [int(rng.integers(length)) for length in b.shape]
        offsets = np.subtract(origin, np.array(b.shape) // 2)
        filtering = ndimage.correlate if operator == "correlation" else ndimage.convolve
        data = np.flip(a) if operator == "hermitian" else a
        config = {"signal": a, "kernel": b, "boundary": boundary, "operator": operator}
        config["dimensions"] = dimensions
        np.testing.assert_allclose(output(config), filtering(data, b, mode=boundary), atol=1e-9)
        moved = output(config | {"origin": origin if origin != [0] else "first"})
        np.testing.assert_allclose(moved, filtering(data, b, None, boundary, 0, offsets), atol=1e-9)


def test_an_origin_for_each_axis_names_an_entry_even_if_it_is_the_first():
    a, b = draw((2, 3, 3), np.random.default_rng(0))
    found = output({"signal": a, "kernel": b, "boundary": "same", "origin": [0, 0]})
    np.testing.assert_allclose(found, ndimage.convolve(a, b, mode="constant", origin=-1))


@pytest.mark.parametrize("shape", [(70_001,), (300, 260)])
def test_tiles_lift_the_limit_and_the_inlined_config_loads_again(shape, tmp_path):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=shape), draw((4, 3)[: len(shape)], rng)
    config = {"signal": a, "kernel": b, "boundary": "reflect"}
    with pytest.raises(qconv.InputError, match=r"signal: .*tiles: auto"):
        output(config)
    inlined = resolve(qconv.load_config(config | {"tiles": "auto"})).config
    (tmp_path / "c.json").write_text(json.dumps(inlined.model_dump(mode="json")))
    np.testing.assert_allclose(output(tmp_path / "c.json"), ndimage.convolve(a, b), atol=1e-9)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"signal": "supplied", "n": 3}, "boundary: reflect copies samples"),
        ({"task": "deconvolve"}, "no circulant"),
        ({"period": 4}, "no period"),
        (
            {"task": "deconvolve", "boundary": "linear", "period": 4, "kernel": range(6, 0, -1)},
            "period",
        ),
        ({"kernel": {"preset": "ramp"}}, "kernel: has no length"),
        ({"signal": np.ones(2**20 + 1), "tiles": 8}, "1,048,576"),
        (
            {"signal": {"preset": "ramp", "length": [2048, 1024]}, "kernel": [[1]], "tiles": 8},
            "1,048",
        ),
    ],
)
def test_refusals(config, cause):
    with pytest.raises(qconv.InputError, match=cause):
        output({"signal": [1, 2, 3], "kernel": [1, 2], "boundary": "reflect", **config})


@pytest.mark.parametrize("offset", [1.7e12, 1e13])
@pytest.mark.parametrize("samples", [64, 100])
def test_a_large_offset_does_not_hide_the_output(offset, samples):
    steps = np.random.default_rng(0).integers(1, 4, samples)
    found = output({"signal": offset + np.cumsum(steps), "kernel": [1, -1], "boundary": "valid"})
    np.testing.assert_allclose(found, steps[1:], atol=1e-15 * offset)
