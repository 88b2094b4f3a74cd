"""Results of `readout: values` with errors of a known size, made without running any circuit."""

import numpy as np

from qconv.records.base import Estimate
from qconv.records.compiled import SnrCurve
from qconv.records.machine import Execution
from qconv.records.readout import Tiling
from qconv.records.scores import Fidelity, Measured, Mitigated
from qconv.records.tags import Tag
from qconv.scoring import judged


def snr(found, exact):
    error = np.mean(np.abs(found - exact) ** 2)
    is_scored = np.ptp(np.abs(exact)) and not np.isnan(error)
    return float(10 * np.log10(np.var(exact) / error)) if is_scored else None


def with_values(job, signal, exact, scatter=0.05, gain=1.0, missing=(), zne=False, **more):
    """`job`, had it measured `gain` times `exact`, with `scatter` times its spread as noise."""
    rng, step = np.random.default_rng(1), [4] * exact.ndim
    grid = [-(-length // 4) for length in exact.shape]
    tile = np.ravel_multi_index(tuple(np.indices(exact.shape) // 4), grid)
    noise = rng.normal(size=exact.shape)
    if np.iscomplexobj(exact):
        noise = (noise + 1j * rng.normal(size=exact.shape)) / np.sqrt(2)
    errors = np.where(np.isin(tile, missing), np.nan, scatter * (exact.std() or 1))
    values = gain * exact + errors * noise

    total = np.hypot(errors, 0 if zne else abs(1 - gain) * np.abs(exact))

    def listed(array, entry=float):
        return [None if np.isnan(value) else entry(value) for value in array.ravel()]

    def fields(factor):
        return {
            "values": listed(factor * values, lambda value: (value.real, value.imag)),
            "errors": listed(factor * total),
            "shot_errors": listed(factor * errors),
            "magnitudes": listed(np.abs(factor * values)),
        }

    undone = {"snr": snr(values / gain, exact), "gain": gain, **fields(1 / gain)} if zne else None
    count, shots = int(np.prod(grid)), more.get("shots", 1000)
    costs = (job.cost.estimated * np.geomspace(0.2, 20, 9)).tolist()
    curves = [
        SnrCurve(tile=size, costs=costs, snr=list(np.linspace(low, 30, 9)), chosen=low == 18)
        for size, low in (([8] * exact.ndim, 18), ([16] * exact.ndim, 14), (None, -3))
    ]
    tags = [Tag(sign, tile=index) for index in range(count) for sign in ("plus", "minus")]
    parts = {
        "ideal": {"values": listed(exact, lambda v: (v.real, v.imag)), "shape": list(exact.shape)},
        "readout": {
            "settings": [tag.name for tag in tags],
            "tiles": Tiling(shape=[8] * exact.ndim, step=step, count=count),
            "tags": {tag.name: tag for tag in tags},
        },
        "compilation": {"predicted_fidelity": None, "predicted_snr": 21.0, "snr_curves": curves},
    }
    config = {"readout": "values", "signal": np.stack([signal.real, signal.imag], -1).tolist()}
    config["expect"] = job.config["expect"] | more.get("expect", {})
    found = {
        **{name: getattr(job, name).model_copy(update=part) for name, part in parts.items()},
        "config": job.config | config | {"tiles": more.get("tiles", "auto")},
        "status": "completed",
        "execution": Execution(kind="hardware", backend="made up"),
        "shots": 2 * count * shots,
        "accepted": count * shots,
        "fidelity": Fidelity(snr=snr(values, exact), snr_control=more.get("control", 0.0)),
        "measured": Measured(
            counts=[],
            success_probability=Estimate(value=0.5, low=0.49, high=0.51),
            magnitude_intervals=None,
            missing_tiles=list(missing),
            mitigated=undone and Mitigated(success_probability=0.5, **undone),
            shape=list(exact.shape),
            **fields(1),
        ),
    }
    return judged(job.model_copy(update=found))
