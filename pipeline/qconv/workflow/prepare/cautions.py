"""Notes on a config that is valid, but may not mean what its author thinks."""

from collections.abc import Iterator

import numpy as np

from qconv.classical.arrays import Shape, Vector
from qconv.classical.convention import NDIMAGE_BOUNDARIES, Convention
from qconv.config import Config
from qconv.config.presets import Box, Filter, Gaussian
from qconv.config.vectors import Vectors

CUT_OFF = 0.05
"""A bell that is still this high at index 0, and higher than at its other end, is cut off.

A judgement: two and a half standard deviations from the peak."""
LEAK = 0.1
"""The gain at which a filter no longer stops a frequency. A judgement: 20 dB down."""
HAMMING_WIDTH = 3.3
"""A Hamming window of N taps turns from pass to stop over this many N-ths of the sample rate."""


def cautions(config: Config, vectors: Vectors) -> Iterator[str]:
    """The notes that need only the config and its numbers."""
    if config.task == "convolve" and config.deconvolve != type(config.deconvolve)():
        yield "The keys under deconvolve are not used, because task is convolve."
    centres = config.boundary in ("same", *NDIMAGE_BOUNDARIES)
    if centres and config.origin == 0 and "origin" in config.model_fields_set:
        yield (
            f"origin: 0 is the default, under which boundary: {config.boundary} centres the "
            "kernel. `origin: first` names its first entry."
        )
    if config.boundary == "valid" and config.origin == "center":
        yield "origin is not used, because boundary: valid has the same entries for any origin."
    if (kernel := vectors.numbers.get("kernel")) is None:
        return
    if isinstance(config.kernel, Gaussian) and _is_cut_off(kernel):
        yield (
            "kernel: the gaussian is cut off at index 0, because no entry weighs a negative shift, "
            "so it blurs to one side. For the whole bell, remove center and set origin: center."
        )
    elif config.origin == "center" or (centres and config.origin == 0):
        yield from _half_sample(config, kernel)
    elif config.origin == 0 and (centre := _centre(config, kernel)):
        yield from _off_centre(config, vectors.convention, centre, kernel.shape)
    if isinstance(config.kernel, Filter):
        yield from _response(config.kernel, kernel, vectors.signal.rate if vectors.signal else None)
    elif isinstance(config.kernel, Gaussian | Box):
        is_scaled = {"normalize", "scale"} & config.kernel.model_fields_set
        if not is_scaled and not np.isclose(gain := kernel.sum().real, 1):
            yield (
                f"kernel: its values sum to {gain:.4g}, which is its gain on a constant signal. "
                "Set `normalize: true` for a gain of 1, or `normalize: false` to confirm."
            )


def _half_sample(config: Config, kernel: Vector) -> Iterator[str]:
    is_middled = isinstance(config.kernel, Gaussian) and config.kernel.center is None
    is_even = any(length % 2 == 0 for length in kernel.shape)
    if is_even and (is_middled or isinstance(config.kernel, Filter)):
        yield (
            "kernel: its length is even, so its middle lies between two entries and the output is "
            "shifted by half a sample. Give it an odd `length` to keep the output in place."
        )


def _response(design: Filter, kernel: Vector, rate: float | None) -> Iterator[str]:
    """How the frequencies of a filter were understood, and whether it has the taps for them."""
    shares, rate = design.shares(rate), design.rate or rate
    taps = f"{' x '.join(map(str, kernel.shape))} taps"
    if rate:
        hertz = " to ".join(f"{share * rate / 2:g}" for share in dict.fromkeys(shares))
        yield f"kernel: a {design.preset} at {hertz} Hz with {taps}, for a rate of {rate:g} Hz."
    gains = np.abs(np.fft.fft(kernel.ravel(), 8 * kernel.size) / design.scale)
    if design.preset == "notch" and gains.max() > 2:
        yield (
            f"kernel: with {taps}, the notch also multiplies other frequencies by up to "
            f"{gains.max():.3g}. More `taps` make it narrower and flatter."
        )
    elif design.preset in ("highpass", "bandpass") and gains[0] > LEAK:
        yield (
            f"kernel: {taps} are too few for so low a cutoff, and pass {gains[0]:.0%} of a "
            f"constant. Stopping it takes about `taps: {int(HAMMING_WIDTH / min(shares)) | 1}`."
        )


def _is_cut_off(kernel: Vector) -> bool:
    size = np.abs(kernel)
    ends = ((size.take(0, axis).max(), size.take(-1, axis).max()) for axis in range(size.ndim))
    return any(first > max(CUT_OFF * size.max(), 2 * last) for first, last in ends)


def _centre(config: Config, kernel: Vector) -> tuple[float, ...] | None:
    """Where a kernel that looks centred has its centre, unless that is index 0."""
    middle = tuple((length - 1) / 2 for length in kernel.shape)
    if isinstance(config.kernel, Gaussian) and config.kernel.center is not None:
        middle = tuple(np.broadcast_to(config.kernel.center, kernel.ndim).tolist())
    elif not isinstance(config.kernel, Gaussian | Filter):
        mirrored = any(
            np.allclose(
                kernel / np.abs(kernel).max(), sign * np.flip(kernel) / np.abs(kernel).max()
            )
            for sign in (1, -1)
        )
        if not mirrored or not all(length % 2 for length in kernel.shape):
            return None
    return middle if max(middle) >= 1 else None


def _off_centre(
    config: Config, convention: Convention, centre: tuple[float, ...], shape: Shape
) -> Iterator[str]:
    moves = convention.boundary == "circular" or (
        convention.boundary == "linear" and config.task == "convolve"
    )
    if not moves:
        return
    entries = [
        min(max(int(position + 0.5), 0), length - 1)
        for position, length in zip(centre, shape, strict=True)
    ]
    named = str(entries if len(entries) > 1 else entries[0])
    origin = "center" if entries == [length // 2 for length in shape] else named
    cure = (
        f"origin: {origin}"
        if convention.boundary == "circular"
        else f"boundary: same (or origin: {origin})"
    )
    distance = " and ".join(f"{position:g}" for position in centre)
    yield (
        f"kernel: it looks centred, but entry 0 weighs no shift, so the output is shifted by "
        f"{distance}. Set {cure} to keep it in place."
    )
