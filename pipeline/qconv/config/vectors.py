"""The two vectors of a config as numbers, and the n that holds them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import Vector, check_scale, split_norm
from qconv.config.files import read_vector
from qconv.config.model import Config
from qconv.config.presets import Preset
from qconv.config.sources import FileVector
from qconv.errors import InputError
from qconv.limits import MAX_N, MAX_VECTOR_N

KEYS = ("signal", "kernel")


@dataclass(frozen=True)
class Vectors:
    n: int
    numbers: dict[str, Vector]
    """As given, not padded. A circuit or a supplied state has no entry."""
    notes: list[str]


def read_vectors(config: Config, circuit_widths: Mapping[str, int]) -> Vectors:
    numbers, notes = {}, []
    for key in KEYS:
        source = getattr(config, key)
        if isinstance(source, FileVector):
            source, note = read_vector(source, key)
            notes += [f"{key}: read {note}."] if note else []
        elif isinstance(source, Preset) and source.length:
            source = _from_preset(source, source.length)
        if isinstance(source, tuple | list | np.ndarray):
            numbers[key] = _checked(np.array(source, dtype=np.complex128), key)
    lengths = {key: 2**width for key, width in circuit_widths.items()}
    lengths |= {key: len(vector) for key, vector in numbers.items()}
    linear = config.boundary == "linear" and config.task == "convolve"
    open_presets = [k for k in KEYS if isinstance(getattr(config, k), Preset) and k not in lengths]
    if config.n is None and not lengths:
        raise InputError("is needed when neither vector has a length. Add it, such as `n: 3`", "n")
    if config.n is not None and (numbers or open_presets):
        _check_vector_n(config.n)
    for key in open_presets:
        lengths[key] = _preset_length(config.n, lengths, linear)
        _check_vector_n(_bits(lengths[key]))
        numbers[key] = _checked(_from_preset(getattr(config, key), lengths[key]), key)
    n = config.n or _bits(_span(lengths, linear))
    if numbers:
        _check_vector_n(n)
    elif n > MAX_N:
        raise InputError(f"would be {n}, and the limit is {MAX_N}. Use narrower circuits", "n")
    _check_fit(n, lengths, numbers, linear)
    if linear and len(lengths) < 2:
        notes.append("boundary: linear holds only if the supplied states leave room for the tail.")
    if config.boundary == "circular" and lengths.get("signal", 2**n) != 2**n:
        notes.append(
            f"The signal has {lengths['signal']} values and is zero-padded, so the period is "
            f"{2**n}, not {lengths['signal']}."
        )
    return Vectors(n, numbers, notes)


def _bits(length: int) -> int:
    return max(1, (length - 1).bit_length())


def _span(lengths: Mapping[str, int], linear: bool) -> int:
    return sum(lengths.values()) - len(lengths) + 1 if linear else max(lengths.values(), default=1)


def _preset_length(n: int | None, known: Mapping[str, int], linear: bool) -> int:
    if n is None:
        return max(known.values()) if linear else 2 ** _bits(max(known.values()))
    if not linear:
        return int(2**n)
    return int(max(1, 2**n + 1 - max(known.values(), default=2 ** (n - 1) + 1)))


def _from_preset(preset: Preset, length: int) -> Vector:
    with np.errstate(all="ignore"):
        return preset.scale * np.asarray(preset.shape(length), dtype=np.complex128)


def _checked(vector: Vector, key: str) -> Vector:
    if not vector.any():
        state = "zero everywhere" if len(vector) else "empty"
        raise InputError(f"is {state}, which is no quantum state. Give it a nonzero value", key)
    finite = np.isfinite(vector).all()
    check_scale(split_norm(vector)[1] if finite else np.inf, "this vector", key)
    return vector


def _check_vector_n(n: int) -> None:
    if n > MAX_VECTOR_N:
        raise InputError(
            f"{n} is past the limit of {MAX_VECTOR_N} for vectors given as numbers. Lower it, or "
            "give both vectors as circuits or `supplied`",
            "n",
        )


def _check_fit(
    n: int, lengths: Mapping[str, int], numbers: Mapping[str, Vector], linear: bool
) -> None:
    cure = f"Set n: {_bits(_span(lengths, linear))}, or remove n"
    for key, length in lengths.items():
        if length > 2**n:
            raise InputError(f"is too long: {length} values, and n = {n} holds {2**n}. {cure}", key)
    # Trailing zeros add nothing that could wrap around.
    used = {**lengths, **{key: len(np.trim_zeros(v, "b")) for key, v in numbers.items()}}
    if linear and _span(used, linear) > 2**n:
        raise InputError(
            f"the linear convolution has {_span(used, linear)} values, and n = {n} holds {2**n}. "
            + cure,
            "n",
        )
