"""Numbers and users' text, made fit to print."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qconv.records.base import Estimate


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would obey and XML forbids."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def number(value: float | None, digits: int = 3) -> str:
    """`value` to at least `digits` significant digits, or a dash if it is not known."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value:,.{digits}g}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 circuit" or "4,000 shots"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def dimensions(shape: Iterable[int]) -> str:
    """A shape, such as "8" or "4 x 8"."""
    return " x ".join(f"{length:,}" for length in shape)


def interval(estimate: "Estimate", brief: bool = False) -> str:
    """An estimate with its 95% interval, or alone if it is exact."""
    form = ".4f" if estimate.value >= 0.01 or estimate.value == 0 else ".3g"
    if estimate.low == estimate.high:
        return f"{estimate.value:{form}}"
    level = "" if brief else "95%: "
    return f"{estimate.value:{form}} ({level}{estimate.low:{form}} to {estimate.high:{form}})"
