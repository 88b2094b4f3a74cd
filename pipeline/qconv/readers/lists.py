"""Lists of numbers, flat or nested, as YAML, JSON and Python give them."""

from collections.abc import Sequence
from typing import Any

from qconv.limits import MAX_VECTOR_N
from qconv.readers.numbers import to_complex

Flat = tuple[complex, ...]
Rows = tuple[Flat, ...]
MAX_VALUES: int = 2**MAX_VECTOR_N


class Pairs(Flat):
    """Complex numbers that were all written as [re, im], which a 2-D job takes for rows of two."""

    def as_rows(self) -> Rows:
        return tuple((complex(value.real), complex(value.imag)) for value in self)


def check_length(length: int, cure: str = "Shorten it") -> None:
    """Raise ValueError if a vector of this many values is past the limit."""
    if length > MAX_VALUES:
        raise ValueError(
            f"is too long: the limit is {MAX_VALUES:,} values (n = {MAX_VECTOR_N}). {cure}"
        )


def is_rows(values: Flat | Rows) -> bool:
    """Whether the values are a matrix."""
    return bool(values) and isinstance(values[0], tuple)


def numbers_of(entries: Sequence[Any], limited: bool = True) -> Flat | Rows:
    """The numbers in a list: as rows if it is nested, unless every row could be [re, im].

    Raises ValueError with the place of a bad entry, or, if `limited`, when there are too many.
    """
    nested = bool(entries) and all(isinstance(entry, list | tuple) for entry in entries)
    if limited:
        check_length(len(entries) * (len(entries[0]) if nested and len(entries[0]) > 2 else 1))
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
