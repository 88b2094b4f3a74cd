"""A job's measured output as a plain file: .npy, .csv, .wav or .png."""

import io
import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qconv.atomic import write_atomically, writing_to
from qconv.classical.arrays import Array
from qconv.errors import InputError, check_type
from qconv.progress import log
from qconv.records.base import shaped
from qconv.records.job import ResultData
from qconv.records.machine import Source
from qconv.records.scores import Measured, Mitigated
from qconv.report.axes import channel_count, output_axes, output_rate
from qconv.report.guard import WriteGuard
from qconv.report.text import csv_cell, printable
from qconv.report.views import FREE_PHASE, may_be_complex, rms

_SUFFIXES = (".npy", ".csv", ".wav", ".png")
_SIGNED_READOUTS = ("values", "amplitudes")
_ANY_OUTPUT = "Name a .npy or .csv file"
_OWN_COLUMN = re.compile(r"index|kernel|channel|low|high|(raw_)?(value|magnitude|error)(_re|_im)?")
"""The headers that an input's time column may not take."""
_PCM_16 = 2**15
_QUIETEST_PCM = 64
"""Below this peak, rounding to whole samples would cap the SNR at about 45 dB."""
_MAX_WAV_SAMPLES, _MAX_WAV_CHANNELS = 2**29, 2**14 - 1
"""A WAV header holds the bytes a second in 32 bits and a frame's in 16. A sample takes up to 4."""


def check_path(path: Path) -> None:
    """Raise InputError unless `path` has a known suffix and can be written."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"has no known suffix. Use one of {', '.join(_SUFFIXES)}", file=path)
    with writing_to(path):
        target = path.resolve()
        if not target.parent.exists():
            raise InputError("cannot be written: its folder does not exist. Make it", file=path)
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError("is not a file that can be written. Name another", file=path)
        # A trial, under a name as long as that of the draft which the real write makes.
        tempfile.NamedTemporaryFile(prefix=f".{target.name}{'.' * 29}", dir=target.parent).close()


def check_output(
    path: Path, config: Mapping[str, Any], upstream: Mapping[str, Any], source: Source
) -> None:
    """Raise InputError unless the format of `path` can hold a job's output. It needs no shots.

    `config` has its vectors written out, and `upstream` holds the states of input circuits.
    """
    check_path(path)
    if (suffix := path.suffix.lower()) not in (".png", ".wav"):
        return
    is_complex = config["readout"] in _SIGNED_READOUTS and may_be_complex(config, upstream)
    if (kernels := len(config.get("kernels") or ())) > 1:
        problem = f"holds one output, and this bank has {kernels}. {_ANY_OUTPUT}"
    elif suffix == ".png":
        problem = _png_problem(config, is_complex)
    else:
        problem = _wav_problem(config, is_complex, output_rate(config, source))
    if problem:
        raise InputError(problem, file=path)


def _png_problem(config: Mapping[str, Any], is_complex: bool) -> str:
    """Why a PNG cannot hold the output, with the cure. Empty if it can."""
    if config.get("dimensions") != 2:
        return f"holds a picture, and this output has one axis. {_ANY_OUTPUT}"
    if (channels := channel_count(config)) not in (1, 3):
        return (
            f"holds grey or three colours, and this output has {channels} channels. {_ANY_OUTPUT}"
        )
    return f"cannot hold complex values. {_ANY_OUTPUT}" * is_complex


def _wav_problem(config: Mapping[str, Any], is_complex: bool, rate: float | None) -> str:
    """Why a WAV file cannot hold the output, with the cure. Empty if it can."""
    channels = channel_count(config)
    if config.get("dimensions") == 2:
        return f"holds a recording, and this output is a picture. {_ANY_OUTPUT}, or a .png"
    if rate is None:
        return (
            "needs the signal's samples a second, which are not known. Give them like "
            "`rate: 8000`, or name a .npy or .csv file"
        )
    if is_complex and channels > 1:
        return f"cannot hold {channels} channels of complex values. {_ANY_OUTPUT}"
    if channels > _MAX_WAV_CHANNELS:
        return f"cannot hold {channels:,} channels. Check channel_axis, or name a .npy or .csv file"
    if not 1 <= rate <= _MAX_WAV_SAMPLES / max(channels, 2):
        return f"cannot hold a rate of {rate:g} Hz. {_ANY_OUTPUT}"
    return ""


def save_output(job: ResultData, path: Path | str) -> list[str]:
    """Write the output in one step, or not at all. Returns and logs what its reader must know."""
    check_type(path, str | os.PathLike, "path", "the path of a file")
    path, guard = Path(path), WriteGuard()
    guard.add_job(job.source.files, job.files.folder if job.files else None)
    guard.check(path)
    check_output(path, job.config, job.upstream, job.source)
    remarks: list[str] = []
    try:
        content = _content(job, path.suffix.lower(), remarks)
    except InputError as error:
        raise InputError(f"is not written: {error}", file=path) from None
    with writing_to(path, f"The job is safe: `qconv report {job.id} --output FILE` tries again"):
        write_atomically(path.resolve(), content)
    notes = [f"{path.name}: {remark}" for remark in remarks]
    for note in notes:
        log.warning("%s", note)
    return notes


def _content(job: ResultData, suffix: str, remarks: list[str]) -> bytes:
    """The file in the format of this suffix. What its reader must know is added to `remarks`."""
    columns, names = _columns(job, remarks), output_axes(job.config)
    output = next(iter(columns.values()))
    if suffix == ".csv":
        places: dict[str, Any] = dict(zip(names, np.indices(output.shape), strict=True))
        return numbers_csv(places | columns, time_column(job, names, output.shape)).encode()
    if suffix == ".npy":
        np.save(content := io.BytesIO(), output)
        return content.getvalue()
    if "channel" in names:
        output = np.moveaxis(output, names.index("channel"), -1)
        output = output[..., 0] if output.shape[-1] == 1 else output
    output = output[0] if "kernel" in names else output
    if suffix == ".png":
        return png(output, remarks, rms(columns["error"]) if "error" in columns else None)
    return _wav(output, output_rate(job.config, job.source) or 0, job.source.full_scale, remarks)


def _columns(job: ResultData, remarks: list[str]) -> dict[str, Array]:
    """The output by its column's name, then its errors and any raw figures. NaN marks a gap.

    The output is the signed values if there are any, or else magnitudes, and mitigated if it was.
    """
    if (measured := job.measured) is None:
        raise InputError(f"job {job.id} is {job.status}, and has no measured output")
    if not (measured.values or measured.magnitudes):
        raise InputError("no shot was accepted. Raise shots")
    shape, mitigated = measured.shape, measured.mitigated
    name = "value" if measured.values else "magnitude"

    def columns_of(figures: Measured | Mitigated) -> dict[str, Array | None]:
        if measured.values:
            return {name: shaped(figures.values), "error": shaped(figures.errors)}
        return {name: shaped(figures.magnitudes)}

    columns = columns_of(measured)
    if not measured.values:
        remarks.append("these are magnitudes, with no signs. readout: values measures the signs.")
        if measured.magnitude_intervals:
            columns["low"], columns["high"] = np.transpose(measured.magnitude_intervals)
    if mitigated and (better := columns_of(mitigated))[name] is not None:
        columns = better | {f"raw_{key}": column for key, column in columns.items()}
        remarks.append(f"these are the mitigated {name}s. A .csv file has the raw ones too.")
    elif mitigated:
        remarks.append("these are the raw values, because mitigation gave no signed ones.")
    found = {key: np.reshape(c, shape or -1) for key, c in columns.items() if c is not None}
    if measured.values and job.config["readout"] == "amplitudes":  # Other jobs' notes say it.
        remarks.append(f"{FREE_PHASE}.")
    if measured.values and not may_be_complex(job.config, job.upstream):
        found = {key: column.real for key, column in found.items()}
    if missing := int(np.isnan(found[name]).sum()):
        remarks.append(f"{missing:,} of {found[name].size:,} values are missing: no shots came.")
    return found


def time_column(
    job: ResultData, names: Sequence[str], shape: Sequence[int]
) -> tuple[str, list[str]] | None:
    """The header and the cells of the time of each output value, if the times are known.

    They are the input's own, or else seconds from the first sample. `names` are the output's axes.
    """
    source, rate = job.source, output_rate(job.config, job.source)
    if "index" not in names or not (source.times or rate):
        return None
    axis, times = names.index("index"), source.times
    if times is None or len(times) != shape[axis]:
        name, times = "time (s)", (np.arange(shape[axis]) / (rate or np.nan)).tolist()
    elif _OWN_COLUMN.fullmatch(name := printable(source.time_name or "time")):
        name = f"time ({name})"
    stamps = source.time_stamps if times is source.times else None
    cells = [csv_cell(stamp) for stamp in stamps] if stamps else list(map(_plain_number, times))
    return csv_cell(name), [cells[index] for index in np.indices(shape)[axis].ravel().tolist()]


def _plain_number(value: float) -> str:
    return repr(value).removesuffix(".0")


def numbers_csv(columns: Mapping[str, Array], times: tuple[str, list[str]] | None = None) -> str:
    """Arrays of one shape as a table. A complex one takes two columns, NAME_re and NAME_im.

    `times` is a `time_column`. It comes last, so that the others keep their places without it.
    """
    table: dict[str, Array] = {}
    for name, array in columns.items():
        if np.iscomplexobj(array):
            gaps = np.isnan(array)
            table |= {f"{name}_re": array.real, f"{name}_im": np.where(gaps, np.nan, array.imag)}
        else:
            table[name] = array
    # Numbers need no quoting, and a long table is written twice as fast without the check.
    cells: list[Iterable[str]] = [map(repr, array.ravel().tolist()) for array in table.values()]
    header, cells = ([*table, times[0]], [*cells, times[1]]) if times else (list(table), cells)
    return "\r\n".join([",".join(header), *map(",".join, zip(*cells, strict=True)), ""])


def _wav(samples: Array, exact_rate: float, full_scale: float | None, remarks: list[str]) -> bytes:
    """16-bit samples for a 16-bit input, else floats. Too loud an output is scaled, not clipped."""
    from scipy.io import wavfile

    if np.isnan(samples).any():
        raise InputError(f"tiles are missing, which a recording cannot show. {_ANY_OUTPUT}")
    if np.iscomplexobj(samples):
        samples = np.column_stack([samples.real, samples.imag])
        remarks.append("the two channels are the real and the imaginary part.")
    if (rate := round(exact_rate)) != exact_rate:
        remarks.append(f"the rate of {exact_rate:.10g} Hz is rounded to {rate} Hz.")
    full_scale, peak = full_scale or 1.0, np.abs(samples).max()
    in_16_bits = full_scale == _PCM_16 and peak >= _QUIETEST_PCM
    if (excess := peak / (full_scale - in_16_bits)) > 1:
        samples = samples / excess
        remarks.append(f"the values are divided by {excess:.7g}, or the largest would clip.")
    if in_16_bits:
        samples = np.rint(samples).astype(np.int16)
    else:
        samples = (samples / full_scale).astype(np.float32)
        if full_scale != 1:
            remarks.append(f"a sample of 1 stands for {full_scale:,.0f}, the input's full scale.")
    wavfile.write(content := io.BytesIO(), rate, samples)
    return content.getvalue()


def png(picture: Array, remarks: list[str], error: float | None = None) -> bytes:
    """8-bit grey, or colour from a last axis of three, linear over zero and every value.

    Its text fields `black` and `white` hold the scale, and `error` the rms standard error.
    """
    from PIL import Image
    from PIL.PngImagePlugin import PngInfo

    known, values = ~np.isnan(np.atleast_3d(picture)).any(axis=2), np.nan_to_num(picture)
    black, white = float(values.min(initial=0)), float(values.max(initial=0))
    levels = np.rint(255 * ((values - black) / ((white - black) or 1)))
    zero = f", so zero is level {255 * -black / (white - black):.0f} of 255" if black else ""
    remarks.append(f"black is {black:.6g} and white is {white:.6g}{zero}.")
    if not known.all():
        levels = np.dstack([levels, 255 * known])
        remarks.append("missing pixels are transparent.")
    fields = {"black": repr(black), "white": repr(white), "Comment": " ".join(remarks)}
    fields |= {"Software": "qconv"} | ({} if error is None else {"error": repr(error)})
    content, tags = io.BytesIO(), PngInfo()
    for key, text in fields.items():
        tags.add_text(key, text)
    Image.fromarray(levels.astype(np.uint8)).save(content, "PNG", pnginfo=tags)
    return content.getvalue()
