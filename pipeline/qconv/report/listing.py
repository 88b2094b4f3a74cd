"""The rows of a summary that show the output itself and its errors."""

import math
from collections.abc import Iterator

import numpy as np

from qconv.classical.arrays import Array
from qconv.report.text import counted, dimensions, number
from qconv.report.views import FREE_PHASE, Views, peak_of, rms

MAX_LISTED_VALUES, MAX_LISTED_PLANES = 8, 2
"""As many values as fit a line, for as many kernels and channels as keep the summary short."""
MEASURED_IMAGE = "measured.png"


def error_rows(views: Views) -> Iterator[tuple[str, str]]:
    """How far the output is from the exact one, in the user's units or as a picture's PSNR."""
    if views.errors is not None:
        if views.difference is not None:
            yield "Error", f"{number(rms(views.difference))} rms against the exact output"
        text = f"{number(rms(views.errors))} rms standard error"
        if views.shot_errors is not None:
            text += (
                f"; shot noise alone, which more shots shrink, is {number(rms(views.shot_errors))}"
            )
        yield "Error bars", text
    elif views.is_image and views.psnr is not None:
        compared = "values" if views.is_signed else "magnitudes"
        yield "PSNR", f"{views.psnr:.1f} dB (the exact peak over the rms error of the {compared})"


def phase_rows(views: Views) -> Iterator[tuple[str, str]]:
    """The rule for the overall phase, in a job whose shots cannot show it."""
    if views.turn is not None:
        degrees = round(math.degrees(views.turn))
        turned = f"; the ideal values are turned by {degrees} degrees to match" * bool(degrees)
        yield "Global phase", FREE_PHASE + turned


def output_rows(views: Views) -> list[tuple[str, str]]:
    """The output itself if it is short, and otherwise its errors and where to find it."""
    if views.measured is None:
        return []
    planes = views.planes()
    is_short = planes[0].shape[0] <= MAX_LISTED_VALUES and len(planes) <= MAX_LISTED_PLANES
    if is_short and not views.is_image:
        listed = [row for plane in planes for row in _listed_rows(plane)]
        return [*listed, *error_rows(views), *phase_rows(views)]
    lengths = dict(zip(views.axes, views.shape, strict=True))
    size = f"{dimensions(planes[0].shape)} {'values' if views.is_signed else 'magnitudes'}"
    for name, joint in ("channel", "in"), ("kernel", "for"):
        size += f" {joint} {counted(lengths[name], name)}" if name in lengths else ""
    files = "values.csv" + f" and {MEASURED_IMAGE}" * (views.is_image and not views.is_signed)
    where = f"{size}, in the job's {files}; --output FILE writes a plain file"
    return [*error_rows(views), *phase_rows(views), ("Output", where)]


def _listed_rows(plane: Views) -> list[tuple[str, str]]:
    """Every value of one short vector, ideal and measured."""
    arrays = {}
    if plane.errors is None or plane.intervals is not None:
        arrays["Ideal magnitudes"] = None if plane.ideal is None else np.abs(plane.ideal)
        arrays |= {"Measured magnitudes": plane.magnitudes, "Mitigated magnitudes": plane.mitigated}
    if plane.is_signed:
        arrays |= {"Ideal values": plane.ideal, "Measured values": plane.values}
        arrays |= {"Mitigated values": plane.mitigated_values, "Standard errors": plane.errors}
    suffix = f", {plane.label}" * bool(plane.label)
    return [(name + suffix, _in_a_line(v)) for name, v in arrays.items() if v is not None]


def _in_a_line(values: Array) -> str:
    """A few values to three digits. A part that is only rounding error is left out."""
    negligible = 1e-12 * peak_of(values)

    def shown(value: complex) -> str:
        if math.isnan(value.real):
            return "missing"
        real, imaginary = (x if abs(x) > negligible else 0 for x in (value.real, value.imag))
        return f"{complex(real, imaginary):.3g}" if imaginary else f"{real:.3g}"

    return "  ".join(map(shown, values.tolist()))
