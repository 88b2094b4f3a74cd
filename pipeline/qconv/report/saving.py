"""A job's measured output as a plain file: .npy, .csv, .wav or .png."""

import io
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qconv.atomic import write_atomically, writing_to
from qconv.classical.arrays import Array, from_pairs, is_real
from qconv.errors import InputError, check_type
from qconv.progress import log
from qconv.records.base import shaped
from qconv.records.job import ResultData
from qconv.records.machine import Source
from qconv.records.scores import Measured, Mitigated
from qconv.report.guard import WriteGuard

_SUFFIXES = (".npy", ".csv", ".wav", ".png")
_SIGNED_READOUTS = ("values", "amplitudes")
_ANY_OUTPUT = "Name a .npy or .csv file"
_PCM_16 = 2**15
_QUIETEST_PCM = 64
"""Below this peak, rounding to whole samples would cap the SNR at about 45 dB."""
_MAX_WAV_RATE = 2**28
"""A WAV header holds the bytes a second in 32 bits, and a frame takes up to 8."""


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
    """Raise InputError unless a job's output may go to `path`. It needs no shots.

    `config` has its vectors written out, and `upstream` holds the states of input circuits.
    """
    check_path(path)
    is_picture, problem = config.get("dimensions") == 2, None
    match path.suffix.lower():
        case ".png" if not is_picture:
            problem = f"holds a picture, and this output has one axis. {_ANY_OUTPUT}"
        case ".png" if config["readout"] in _SIGNED_READOUTS and _is_complex(config, upstream):
            problem = f"cannot hold complex values. {_ANY_OUTPUT}"
        case ".wav" if is_picture:
            problem = f"holds a recording, and this output is a picture. {_ANY_OUTPUT}, or a .png"
        case ".wav" if source.rate is None:
            problem = (
                "needs the signal's samples a second, which are not known. Give them like "
                "signal: {file: data.csv, rate: 8000}, or name a .npy or .csv file"
            )
        case ".wav" if not 1 <= (source.rate or 0) <= _MAX_WAV_RATE:
            problem = f"cannot hold a rate of {source.rate:g} Hz. {_ANY_OUTPUT}"
    if problem:
        raise InputError(problem, file=path)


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


def _is_complex(config: Mapping[str, Any], upstream: Mapping[str, Any]) -> bool:
    """Whether the signal or the kernel has an imaginary part, or may have one."""
    for key in ("signal", "kernel"):
        given = upstream.get(key, config[key])
        if isinstance(given, list):
            given = from_pairs(np.reshape(given, (-1, 2)))
        if not (isinstance(given, np.ndarray) and is_real(given)):
            return True
    return False


def _content(job: ResultData, suffix: str, remarks: list[str]) -> bytes:
    """The file in the format of this suffix. What its reader must know joins `remarks`."""
    columns = _columns(job, remarks)
    output = next(iter(columns.values()))
    if suffix == ".wav":
        return _wav(output, job.source, remarks)
    if suffix == ".png":
        return grey_png(output, remarks)
    if suffix == ".csv":
        axes = ["row", "column"] if output.ndim == 2 else ["index"]
        places: dict[str, Any] = dict(zip(axes, np.indices(output.shape), strict=True))
        return numbers_csv(places | columns).encode()
    np.save(content := io.BytesIO(), output)
    return content.getvalue()


def _columns(job: ResultData, remarks: list[str]) -> dict[str, Array]:
    """The job's best figures, then their errors and any raw ones. NaN marks a missing tile.

    The best are signed values before magnitudes, and mitigated before raw.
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
    if job.config["readout"] == "amplitudes" and measured.values:
        remarks.append(
            "readout: amplitudes leaves the overall sign or phase open, guesses the signs across "
            "the output's zeros, and gives no errors. readout: values measures them all."
        )
    if measured.values and not _is_complex(job.config, job.upstream):
        found = {key: column.real for key, column in found.items()}
    if missing := int(np.isnan(found[name]).sum()):
        remarks.append(f"{missing:,} of {found[name].size:,} values are missing: no shots came.")
    return found


def numbers_csv(columns: Mapping[str, Array]) -> str:
    """Arrays of one shape as a table. A complex one takes two columns, NAME_re and NAME_im."""
    table: dict[str, Array] = {}
    for name, array in columns.items():
        if np.iscomplexobj(array):
            gaps = np.isnan(array)
            table |= {f"{name}_re": array.real, f"{name}_im": np.where(gaps, np.nan, array.imag)}
        else:
            table[name] = array
    # Numbers need no quoting, and a long table is written twice as fast without the check.
    cells = (map(repr, array.ravel().tolist()) for array in table.values())
    return "\r\n".join([",".join(table), *map(",".join, zip(*cells, strict=True)), ""])


def _wav(samples: Array, source: Source, remarks: list[str]) -> bytes:
    """16-bit samples for a 16-bit input, else floats. Too loud an output is scaled, not clipped."""
    from scipy.io import wavfile

    if np.isnan(samples).any():
        raise InputError(f"tiles are missing, which a recording cannot show. {_ANY_OUTPUT}")
    if np.iscomplexobj(samples):
        samples = np.column_stack([samples.real, samples.imag])
        remarks.append("the two channels are the real and the imaginary part.")
    if (rate := round(source.rate or 0)) != source.rate:
        remarks.append(f"the rate of {source.rate:.10g} Hz is rounded to {rate} Hz.")
    full_scale, peak = source.full_scale or 1.0, np.abs(samples).max()
    in_16_bits = full_scale == _PCM_16 and peak >= _QUIETEST_PCM
    if (excess := peak / (full_scale - in_16_bits)) > 1:
        samples = samples / excess
        remarks.append(f"the values are divided by {excess:.7g}, or the loudest would clip.")
    if in_16_bits:
        samples = np.rint(samples).astype(np.int16)
    else:
        samples = (samples / full_scale).astype(np.float32)
        if full_scale != 1:
            remarks.append(f"a sample of 1 stands for {full_scale:,.0f}, the input's full scale.")
    wavfile.write(content := io.BytesIO(), rate, samples)
    return content.getvalue()


def grey_png(picture: Array, remarks: list[str]) -> bytes:
    """8-bit grey, linear over a range that holds zero and every value, so that nothing clips."""
    from PIL import Image
    from PIL.PngImagePlugin import PngInfo

    known, values = ~np.isnan(picture), np.nan_to_num(picture)
    black, white = float(values.min(initial=0)), float(values.max(initial=0))
    grey = np.rint(255 * ((values - black) / ((white - black) or 1)))
    zero = f", so zero is grey level {255 * -black / (white - black):.0f} of 255" if black else ""
    remarks.append(f"black is {black:.6g} and white is {white:.6g}{zero}.")
    if not known.all():
        grey = np.dstack([grey, 255 * known])
        remarks.append("missing pixels are transparent.")
    content, tags = io.BytesIO(), PngInfo()
    for key, text in ("black", repr(black)), ("white", repr(white)), ("Comment", " ".join(remarks)):
        tags.add_text(key, text)
    Image.fromarray(grey.astype(np.uint8)).save(content, "PNG", pnginfo=tags)
    return content.getvalue()
