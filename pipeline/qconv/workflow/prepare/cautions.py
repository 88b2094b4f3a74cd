"""Notes on a config that is valid, but may not mean what its author thinks."""

from collections.abc import Iterator

import numpy as np

from qconv.classical.arrays import Shape, Vector
from qconv.classical.convention import NDIMAGE_BOUNDARIES, described
from qconv.config import Config
from qconv.config.presets.filters import Cutoff, FirDesign
from qconv.config.presets.formulas import Box, Gaussian
from qconv.config.sources import VectorSource
from qconv.config.vectors import JobVectors
from qconv.readers.sampling import SampleRate

_CENTRING = ("same", *NDIMAGE_BOUNDARIES)
CUT_OFF = 0.05
"""A Gaussian counts as truncated if it has this share of its peak at index 0.

A judgement: two and a half standard deviations from the peak."""
LEAK = 0.1
"""The gain at which a filter no longer stops a frequency. A judgement: 20 dB down."""
HAMMING_WIDTH = 3.3
"""A Hamming window of N taps turns from pass to stop over this many N-ths of the sample rate."""


def cautions(config: Config, job: JobVectors) -> Iterator[str]:
    """Yield the notes that need only the config and its arrays, and no compiled circuit."""
    if config.task == "convolve" and config.deconvolve != type(config.deconvolve)():
        yield "The keys under deconvolve are not used, because task is convolve."
    if config.boundary in _CENTRING and config.origin == 0 and "origin" in config.model_fields_set:
        yield (
            f"origin: 0 is the default, under which boundary: {config.boundary} centres the "
            "kernel. `origin: first` names its first entry."
        )
    if config.boundary == "valid" and config.origin == "center":
        yield "origin is not used, because boundary: valid has the same entries for any origin."
    for key, source in list(config.sources.items())[1:]:
        if key in job.numbers:
            own = source.sample_rate() if isinstance(source, FirDesign) else None
            own = job.readings[key].rate if key in job.readings else own
            notes = [
                *_placement(config, source, job.numbers[key]),
                *_gain(source, job.numbers[key], job.rate),
                *_rate_mismatch(own, job.rate),
            ]
            yield from (f"{key}: {note}" for note in notes)


def _rate_mismatch(kernel: SampleRate | None, signal: SampleRate | None) -> Iterator[str]:
    if kernel and signal and kernel.differs_from(signal):
        yield (
            f"its sample rate is {kernel}, and the signal's is {signal}, so each of its "
            f"frequencies acts {signal.hertz / kernel.hertz:.4g} times as high. Design or resample "
            "it for the signal's rate, or correct `rate`."
        )


def _placement(config: Config, source: VectorSource, kernel: Vector) -> Iterator[str]:
    """Warn of a kernel that shifts the output, or that is cut off on one side."""
    if isinstance(source, Gaussian) and _is_cut_off(kernel):
        yield (
            "the gaussian is cut off at index 0, because no entry weighs a negative shift, so it "
            "blurs to one side. For the whole bell, remove center and set origin: center."
        )
    elif config.origin == "center" or (config.boundary in _CENTRING and config.origin == 0):
        is_centred = isinstance(source, Gaussian) and source.center is None
        is_even = any(length % 2 == 0 for length in kernel.shape)
        if is_even and (is_centred or isinstance(source, FirDesign)):
            yield (
                "its length is even, so its middle lies between two entries and the output is "
                "shifted by half a sample. Give it an odd `length` to keep the output in place."
            )
    elif config.origin == 0 and (centre := _centre(source, kernel)):
        yield from _off_centre(config, centre, kernel.shape)


def _gain(source: VectorSource, kernel: Vector, rate: SampleRate | None) -> Iterator[str]:
    """Say how a preset's frequencies were read, and warn of a gain that may surprise."""
    if isinstance(source, FirDesign):
        yield from _frequency_unit(source, kernel, source.sample_rate() or rate)
        yield from _too_few_taps(source, kernel, source.cutoffs(rate.hertz if rate else None))
    elif isinstance(source, Gaussian | Box):
        is_scaled = {"normalize", "scale"} & source.model_fields_set
        if not is_scaled and not np.isclose(gain := kernel.sum().real, 1):
            yield (
                f"its values sum to {gain:.4g}, which is its gain on a constant signal. "
                "Set `normalize: true` for a gain of 1, or `normalize: false` to confirm."
            )


def _frequency_unit(design: FirDesign, kernel: Vector, rate: SampleRate | None) -> Iterator[str]:
    """State the frequencies of a filter with their unit, which a bare number leaves open."""
    cutoffs = design.cutoffs(rate.hertz if rate else None)
    joint = " to " if design.preset.startswith("band") else " and "
    fractions = joint.join(f"{cutoff.fraction:g}" for cutoff in cutoffs)
    taps = f"{described(kernel.shape)} taps"
    if rate is None:
        # An image has no sample rate to miss.
        if kernel.ndim == 1:
            yield (
                f"no sample rate was found, so the {design.preset} is at {fractions} of the "
                "Nyquist frequency, not in Hz. For Hz, set `rate`."
            )
        return
    hertz = joint.join(f"{cutoff.fraction * rate.hertz / 2:g}" for cutoff in cutoffs)
    note = f"a {design.preset} at {hertz} Hz with {taps}, for a rate of {rate}."
    if bare := [cutoff.fraction for cutoff in cutoffs if not cutoff.was_in_hertz]:
        note += f" Its cutoff of {bare[0]:g} is a fraction of the Nyquist frequency."
        note += f" For Hz, write `{bare[0]:g} Hz`." * (bare[0] < rate.hertz / 2)
    yield note


def _too_few_taps(design: FirDesign, kernel: Vector, cutoffs: list[Cutoff]) -> Iterator[str]:
    taps, fractions = f"{described(kernel.shape)} taps", [cutoff.fraction for cutoff in cutoffs]
    gains = np.abs(np.fft.fft(kernel.ravel(), 8 * kernel.size) / design.scale)
    if design.preset == "notch" and gains.max() > 2:
        yield (
            f"with {taps}, the notch also multiplies other frequencies by up to "
            f"{gains.max():.3g}. More `taps` make it narrower and flatter."
        )
    elif design.preset in ("highpass", "bandpass") and gains[0] > LEAK:
        yield (
            f"{taps} are too few for so low a cutoff, and pass {gains[0]:.0%} of a "
            f"constant. Stopping it takes about `taps: {int(HAMMING_WIDTH / min(fractions)) | 1}`."
        )
    elif design.preset == "bandstop" and kernel.ndim == 1:
        low, high = fractions
        if (leak := gains[round(2 * kernel.size * (low + high))]) > LEAK:
            yield (
                f"{taps} are too few for so narrow a band, and pass {leak:.0%} at its centre. "
                f"Stopping it takes about `taps: {int(2 * HAMMING_WIDTH / (high - low)) | 1}`."
            )


def _is_cut_off(kernel: Vector) -> bool:
    size = np.abs(kernel)
    ends = ((size.take(0, axis).max(), size.take(-1, axis).max()) for axis in range(size.ndim))
    return any(first > max(CUT_OFF * size.max(), 2 * last) for first, last in ends)


def _centre(source: VectorSource, kernel: Vector) -> tuple[float, ...] | None:
    """Return the centre of a kernel that looks centred, or None if it has none beyond index 0."""
    middle = tuple((length - 1) / 2 for length in kernel.shape)
    if isinstance(source, Gaussian) and source.center is not None:
        middle = tuple(np.broadcast_to(source.center, kernel.ndim).tolist())
    elif not isinstance(source, Gaussian | FirDesign):
        mirrored = any(
            np.allclose(
                kernel / np.abs(kernel).max(), sign * np.flip(kernel) / np.abs(kernel).max()
            )
            for sign in (1, -1)
        )
        if not mirrored or not all(length % 2 for length in kernel.shape):
            return None
    return middle if max(middle) >= 1 else None


def _off_centre(config: Config, centre: tuple[float, ...], shape: Shape) -> Iterator[str]:
    moves = config.boundary == "circular" or (
        config.boundary == "linear" and config.task == "convolve"
    )
    if not moves or (config.task == "deconvolve" and config.deconvolve.route == "filter"):
        return
    entries = [
        min(max(int(position + 0.5), 0), length - 1)
        for position, length in zip(centre, shape, strict=True)
    ]
    named = str(entries if len(entries) > 1 else entries[0])
    origin = "center" if entries == [length // 2 for length in shape] else named
    cure = (
        f"origin: {origin}"
        if config.boundary == "circular"
        else f"boundary: same (or origin: {origin})"
    )
    distance = " and ".join(f"{position:g}" for position in centre)
    yield (
        f"it looks centred, but entry 0 weighs no shift, so the output is shifted by "
        f"{distance}. Set {cure} to keep it in place."
    )
