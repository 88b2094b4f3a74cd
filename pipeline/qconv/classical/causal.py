"""The layout of a deconvolution by QSVT, under a circular or a linear boundary.

A linear deconvolution looks for the signal whose linear convolution begins with the data.
"""

from dataclasses import replace

import numpy as np

from qconv.classical.arrays import Vector, split_norm
from qconv.classical.convention import Convention, Input, described
from qconv.classical.layout import Layout, lay_out
from qconv.classical.problem import Deconvolution, invertible
from qconv.errors import InputError

WRAPPED = 1e-9
"""The largest share of the data that may wrap around for a circular inverse to count as the linear
one."""


def lay_out_deconvolution(
    data: Input, kernel: Input, convention: Convention, settings: Deconvolution
) -> tuple[Layout, bool]:
    """The layout for QSVT, and whether its kernel is still to be inverted or is the inverse."""
    if convention.boundary not in ("circular", "linear"):
        raise InputError(
            f"{convention.boundary} drops entries of the convolution, which leaves no circulant "
            "matrix for QSVT to invert. Use circular or linear, or set deconvolve.route: filter",
            "boundary",
        )
    if convention.boundary == "linear":
        if settings.regularization:
            raise InputError(
                "QSVT regularises only a circular convolution. Use boundary: circular, or "
                "deconvolve.route: filter",
                "deconvolve.regularization",
            )
        return _linear(data, kernel, convention, settings.threshold)
    layout = lay_out(data, kernel, convention)
    if layout.crop:
        raise InputError(
            "deconvolution inverts the convolution of the whole register, so the period must be "
            "its size, a power of two. Change or remove period, or set "
            "deconvolve.route: filter",
            "period",
        )
    return layout, True


def _linear(
    data: Input, kernel: Input, convention: Convention, threshold: float | None
) -> tuple[Layout, bool]:
    """Lay out a linear deconvolution: by QSVT if nothing wraps, or else by the inverse series."""
    if convention.operator != "convolution" or convention.origin not in (0, (0, 0), "first"):
        raise InputError(
            "a linear deconvolution starts at the first sample, so it takes neither an origin nor "
            "another operator. Remove them, or use circular",
            "boundary",
        )
    if not isinstance(kernel, np.ndarray) or data.shape is None:
        raise InputError(
            "a linear deconvolution needs the kernel as numbers, and data of a known length. Give "
            "them so, or use circular",
            "boundary",
        )
    circular = lay_out(data, kernel, replace(convention, boundary="circular"))
    if isinstance(data, np.ndarray) and _nothing_wraps(data, kernel, circular, threshold):
        return replace(circular, notes=[]), True
    if threshold is not None:
        raise InputError(
            "the pseudoinverse is that of the circular convolution, and with these data it wraps "
            "around. Remove the threshold, or set boundary: circular",
            "deconvolve.threshold",
        )
    series = _inverse_series(kernel, data.shape)
    layout = lay_out(data, series, replace(convention, operator="convolution"))
    note = (
        "The data stop before the convolution's tail, which a circular inverse would wrap around. "
        f"They are convolved with the first {described(data.shape)} terms of the kernel's inverse "
        "series instead. That is exact, so deconvolve.route and epsilon play no part."
    )
    return replace(layout, crop=data.shape, notes=[note]), False


def _nothing_wraps(data: Vector, kernel: Vector, circular: Layout, threshold: float | None) -> bool:
    """Whether the circular inverse of the data is their linear inverse too."""
    from scipy.signal import fftconvolve

    register = circular.register
    if circular.crop or np.greater(kernel.shape, register.shape).any():
        return False
    data, kernel = (
        split_norm(register.holding(given))[0].reshape(register.shape) for given in (data, kernel)
    )
    eigenvalues = np.fft.fftn(kernel)
    kept = invertible(eigenvalues, threshold)
    if threshold is None and not kept.all():
        return False
    solution = np.fft.ifftn(np.fft.fftn(data) * kept / np.where(kept, eigenvalues, 1))
    tail = fftconvolve(solution, kernel)
    tail[tuple(map(slice, register.shape))] = 0
    return bool(np.linalg.norm(tail) <= WRAPPED)


def _inverse_series(kernel: Vector, shape: tuple[int, ...]) -> Vector:
    """The first terms of 1 / kernel(z), on each axis."""
    from scipy.signal import lfilter

    taps = np.atleast_2d(kernel)
    if not taps[0, 0]:
        raise InputError(
            "begins with 0, so the data leave the last of the answer open. Remove the leading "
            "zeros of the kernel and the data, or add the convolution's tail to the data",
            "kernel",
        )
    series = np.zeros((1, *shape)[-2:], dtype=np.complex128)
    series[0, 0] = 1
    with np.errstate(all="ignore"):
        for row in range(len(series)):
            for back in range(1, min(row + 1, len(taps))):
                series[row] -= lfilter(taps[back], [1], series[row - back])
            series[row] = lfilter([1], taps[0], series[row])
        growth = np.abs(series).max() * abs(taps[0, 0])
    if not growth < 1 / WRAPPED:
        raise InputError(
            "its inverse grows without bound, so rounding would swamp a linear deconvolution. Add "
            "the convolution's tail to the data, or use boundary: circular",
            "kernel",
        )
    return series.reshape(shape)
