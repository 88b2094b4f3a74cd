"""Reads the lists and files of a config into arrays, and settles the job's dimensions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from qconv.classical.arrays import Vector
from qconv.config.model import Config
from qconv.config.presets import FirDesign, Preset
from qconv.config.sources import FileVector, has_two_axes
from qconv.errors import InputError
from qconv.readers.files import file_content, read_values
from qconv.readers.formats import image_format, is_media
from qconv.readers.objects import IIR, PAIRS_WARNING, Extracted, Flat, Pairs, Rows, is_iir, is_rows
from qconv.readers.request import Reading, ReadRequest
from qconv.readers.sampling import SampleRate


@contextmanager
def naming(key: str, path: Path | None = None) -> Iterator[None]:
    """Turn a reader's ValueError into an InputError that names the key, and any file."""
    try:
        yield
    except ValueError as error:
        is_named = not path or getattr(error, "file", None)
        raise InputError(str(error) if is_named else f"{path}: {error}", key) from None


def read_numbers(config: Config) -> tuple[int, dict[str, Reading]]:
    """Return the job's dimensions, and the contents of its lists and files by config key.

    Presets, circuits and `supplied` have no entry. Raises InputError with the key and the cure.
    """
    sources, stated = config.sources, "dimensions" in config.model_fields_set
    lists = {key: source for key, source in sources.items() if isinstance(source, tuple)}
    files = {key: source for key, source in sources.items() if isinstance(source, FileVector)}
    contents = {}
    for key, file in files.items():
        with naming(key, file.file):
            contents[key] = file_content(file.file)
    dimensions: int = 1 if not stated and _has_thin_matrix(lists) else config.dimensions
    _check_preset_axes(config, dimensions, contents)
    readings = _read_files(config, contents, dimensions if stated or dimensions == 2 else None)
    dimensions = max([dimensions, *(found.dimensions for found in readings.values())])
    for key in lists:
        readings[key] = _read_list(lists, key, dimensions, stated)
    if config.rate and (signal := readings.get("signal")):
        readings["signal"] = replace(signal, rate=SampleRate(config.rate, "`rate`"))
    return dimensions, {key: readings[key] for key in sources if key in readings}


def _has_thin_matrix(lists: Mapping[str, Flat | Rows]) -> bool:
    """Whether a flat list stands beside a single row or column, which is then a vector too."""

    def shorter_side(values: Flat | Rows) -> int:
        if isinstance(values, Extracted) and values.reading.channel_axis is not None:
            return 0 if values.reading.dimensions == 1 else 2
        return min(len(values), np.size(values[0])) if is_rows(values) else 0

    sides = {shorter_side(values) for values in lists.values() if type(values) is not Pairs}
    return sides == {0, 1} and not is_iir(np.array(lists.get("kernel", ())))


def _check_preset_axes(config: Config, dimensions: int, contents: Mapping[str, bytes]) -> None:
    """Refuse a preset with a value for each of two axes in a job that has one."""
    is_stated = "dimensions" in config.model_fields_set
    for key, preset in config.sources.items():
        if not isinstance(preset, Preset) or not (own := preset.two_dimensional_key()):
            continue
        is_design = isinstance(preset, FirDesign)
        if dimensions == 1:
            fault = "needs two axes, and `dimensions` is 1. Change one of them"
        elif key != "signal" and not is_stated and _signal_is_flat(config, contents, is_design):
            fault = "is written for rows and columns, and the signal has one axis. Give one value"
        else:
            continue
        band = ", or use `preset: bandpass` or `bandstop`" * (is_design and own == "cutoff")
        raise InputError(fault + band, f"{key}.{own}")


def _signal_is_flat(config: Config, contents: Mapping[str, bytes], tables_too: bool) -> bool:
    """Whether the signal has one axis. A table, which may be a matrix, counts if `tables_too`."""
    if isinstance(signal := config.signal, tuple):
        return not (has_two_axes(signal) or isinstance(signal, Pairs))
    if "signal" not in contents:
        return False
    if is_media(contents["signal"]):
        return not image_format(contents["signal"])
    with suppress(InputError):
        return tables_too and _read_file(config, "signal", contents["signal"], None).dimensions == 1
    return False


def _read_files(
    config: Config, contents: Mapping[str, bytes], dimensions: int | None
) -> dict[str, Reading]:
    """Read each file. While `dimensions` is None, one 2-D file makes the others 2-D too."""
    if dimensions is None and any(map(image_format, contents.values())):
        dimensions = 2
    readings = {}
    for key in sorted(contents, key=lambda key: not _is_json(config, key)):
        readings[key] = _read_file(config, key, contents[key], dimensions)
        dimensions = 2 if readings[key].dimensions == 2 else dimensions
    return {
        key: found
        if found.dimensions == (dimensions or 1)
        else _read_file(config, key, contents[key], dimensions)
        for key, found in readings.items()
    }


def _is_json(config: Config, key: str) -> bool:
    """Whether a file is JSON, whose nested rows make a job 2-D, and so is read first."""
    source = config.sources[key]
    return isinstance(source, FileVector) and source.file.suffix.lower() == ".json"


def _read_file(config: Config, key: str, content: bytes, dimensions: int | None) -> Reading:
    source, is_signal = config.sources[key], key == "signal"
    assert isinstance(source, FileVector)
    rate = source.rate or (config.rate if is_signal else None)
    request = ReadRequest(
        key,
        dimensions,
        origin_given="origin" in config.model_fields_set,
        tiled=is_signal and config.tiles is not None,
        channel_axis=config.channel_axis if is_signal else None,
        columns=(source.column,) if isinstance(source.column, str) else source.column or (),
        rate=SampleRate(rate, f"`{key}.rate`" if source.rate else "`rate`") if rate else None,
        **source.model_dump(exclude={"file", "column", "rate"}),
    )
    with naming(key, source.file):
        return read_values(content, source.file, request)


def _read_list(
    lists: Mapping[str, Flat | Rows], key: str, dimensions: int, stated: bool
) -> Reading:
    """The list under `key` as an array of the job's dimensions."""
    source = lists[key]
    if isinstance(source, Extracted) and source.reading.channel_axis is not None:
        if source.reading.dimensions != dimensions:
            raise InputError(
                f"has shape {source.reading.values.shape}, and a {dimensions}-D job with "
                f"`channel_axis` needs {dimensions + 1} axes. Remove `channel_axis`, or give the "
                "kernel as many axes as one channel has",
                key,
            )
        return source.reading
    values = _shaped(lists, key, dimensions)
    if isinstance(source, Extracted):
        return replace(source.reading, values=values)
    if not isinstance(source, Pairs) or dimensions == 2 or stated:
        return Reading(values, [])
    note = f"{key}: {PAIRS_WARNING.format(', give only the values if the rest are times')}"
    if key != "signal" and is_iir(np.array(source.as_rows())):
        note += f" It also {IIR}."
    return Reading(values, [note])


def _shaped(lists: Mapping[str, Flat | Rows], key: str, dimensions: int) -> Vector:
    values = lists[key]
    if dimensions == 2 and isinstance(values, Pairs):
        values = values.as_rows()
    array = np.array(values, dtype=np.complex128)
    if array.ndim < dimensions:
        if key == "signal" and is_iir(np.array(lists.get("kernel", ()))):
            raise InputError(IIR, "kernel")
        raise InputError(
            "is a flat list, and this job has two dimensions. Write [[1, 2, 3]] for a row, or "
            "[[1], [2], [3]] for a column"
            + ". If the signal's rows or columns are channels, set `channel_axis`"
            * (key != "signal" and np.ndim(lists.get("signal", ())) == 2),
            key,
        )
    if array.ndim > dimensions and min(array.shape) > 1:
        raise InputError(
            f"has {len(array)} rows of {array.shape[1]}, and `dimensions` is 1. Set "
            "`dimensions: 2`, or write one flat list",
            key,
        )
    return array.ravel() if dimensions == 1 else array
