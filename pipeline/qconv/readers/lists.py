"""Lists of numbers, flat or nested, as YAML, JSON and Python give them."""

from collections.abc import Sequence
from typing import Any

from qconv.limits import MAX_TILED_VALUES, MAX_VECTOR_N
from qconv.readers.numbers import to_complex

Flat = tuple[complex, ...]
Rows = tuple[Flat, ...]
MAX_VALUES: int = 2**MAX_VECTOR_N
TILES_CURE = f"Or set `tiles: auto`, which takes up to {MAX_TILED_VALUES:,}"


class Pairs(Flat):
    """Complex numbers that were all written as [re, im], which a 2-D job takes for rows of two."""

    def as_rows(self) -> Rows:
        return tuple((complex(value.real), complex(value.imag)) for value in self)


def check_length(length: int, key: str, tiled: bool, cure: str = "Shorten it") -> None:
    """Raise ValueError if the `signal` or `kernel` is past its limit, with tiles or without."""
    if length <= most_values(tiled):
        return
    if tiled:
        limits = f"{MAX_TILED_VALUES:,} values with tiles, and {MAX_VALUES:,} without"
    else:
        limits = f"{MAX_VALUES:,} values (n = {MAX_VECTOR_N})"
        cure += f". {TILES_CURE}" if key == "signal" else ""
    raise ValueError(f"is too long: the limit is {limits}. {cure}")


def most_values(tiled: bool) -> int:
    """The limit on a vector's length."""
    return MAX_TILED_VALUES if tiled else MAX_VALUES


def is_rows(values: Flat | Rows) -> bool:
    """Whether the values are a matrix."""
    return bool(values) and isinstance(values[0], tuple)


def numbers_of(entries: Sequence[Any], limited: bool = True) -> Flat | Rows:
    """The numbers in a list: as rows if it is nested, unless every row could be [re, im].

    Raises ValueError with the place of a bad entry, or, if `limited`, when there are too many.
    """
    nested = bool(entries) and all(isinstance(entry, list | tuple) for entry in entries)
    if limited:
        count = len(entries) * (len(entries[0]) if nested and len(entries[0]) > 2 else 1)
        check_length(count, "signal", tiled=True)
    if not nested:
        return _flat(entries, "")
    width = len(entries[0])
    for index, row in enumerate(entries):
        if len(row) != width:
            raise ValueError(
                f"row {index} (from 0) has {len(row)} values, and row 0 has {width}. "
                "Make the rows equally long"
            )
    rows = tuple(_flat(row, f"row {index}, ") for index, row in enumerate(entries))
    plain = not any(isinstance(part, list | tuple | dict) for row in entries for part in row)
    if width == 2 and plain and not any(real.imag or imaginary.imag for real, imaginary in rows):
        return Pairs(complex(real.real, imaginary.real) for real, imaginary in rows)
    return rows


def _flat(entries: Sequence[Any], where: str) -> Flat:
    values = []
    for index, entry in enumerate(entries):
        try:
            values.append(to_complex(entry))
        except ValueError as error:
            raise ValueError(f"{where}entry {index} (from 0): {error}") from None
    return tuple(values)
