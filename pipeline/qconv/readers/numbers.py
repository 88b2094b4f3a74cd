"""Numbers as people and programs write them. Each parser raises ValueError with the cure."""

import cmath
import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Literal

from qconv.readers.text import quoted

DecimalMark = Literal[".", ","]

_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
QUOTES = "\"'\u2018\u2019\u201c\u201d\u201e"
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(
    rf"(?P<re>[+-]?{_REAL})"
    rf"|(?:(?P<both>[+-]?{_REAL})(?=[+-]))?(?P<sign>[+-]?)(?:(?P<im>{_REAL})\*?)?(?P<unit>[ij]|im)"
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:{point}\d*)?")
    for mark, group, point in ((".", "[,' \u2019]", r"\."), (",", "[.' \u2019]", ","))
}
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def tidy(text: str) -> str:
    text = text.strip().strip(QUOTES).strip()
    if not text.isascii():
        # Normalising would turn a power such as 10 squared into the digits 102.
        text = "".join(
            unicodedata.normalize("NFKC", c) if "\uff01" <= c <= "\uff5e" else c for c in text
        ).translate(_DASHES)
    return text


def could_be_thousands(text: str) -> bool:
    """True for the likes of 1,234 and 1.234."""
    return bool(_COULD_BE_THOUSANDS.fullmatch(tidy(text)))


def from_text(text: str, mark: DecimalMark = ".") -> complex:
    cleaned = tidy(text).lower()
    if cleaned.startswith("(") and cleaned.endswith(")"):
        cleaned = cleaned[1:-1].strip()
        if not cleaned.endswith(("i", "j")):
            raise ValueError(
                f"the brackets in {quoted(text)} may mean a negative number. Use a minus sign, "
                "or remove them"
            )
    if _GROUPED[mark].fullmatch(cleaned):
        cleaned = re.sub(rf"[^\d{mark}+-]", "", cleaned)
    elif mark == "," and "." in cleaned:
        raise ValueError(f"{quoted(text)} has a decimal point among decimal commas. Use one kind")
    cleaned = re.sub(r"\s*([+-])\s*", r"\1", cleaned.replace(mark, ".")).replace("+-", "-")
    match = _COMPLEX.fullmatch(re.sub(r"(?<=\d)_(?=\d)|(?<=\d) (?=[ij]$)", "", cleaned))
    if match is None or not (match["re"] or match["im"] or match["sign"] or match["unit"] != "im"):
        raise ValueError(f"{quoted(text)} is not a finite number. Write it like 0.5, 1e-3 or 1+2j")
    if match["re"]:
        return _finite(complex(float(match["re"])), text)
    imaginary = float(match["sign"] + (match["im"] or "1"))
    return _finite(complex(float(match["both"] or 0), imaginary), text)


def _finite(number: complex, source: object) -> complex:
    if not cmath.isfinite(number):
        raise ValueError(f"{quoted(source)} is not a finite number. Replace or rescale it")
    return number


def to_complex(value: object) -> complex:
    """A number, its text, a [re, im] pair, or {re: ..., im: ...}."""
    if isinstance(value, str):
        if could_be_thousands(value) and "," in value:
            raise ValueError(
                f"the comma in {quoted(value)} could mark decimals or thousands. "
                "Use a decimal point, and no thousands separator"
            )
        decimal_comma = "," in value and value.rfind(",") > value.rfind(".")
        return from_text(value, "," if decimal_comma and value.count(",") < 3 else ".")
    if isinstance(value, numbers.Complex) and not isinstance(value, bool):
        try:
            return _finite(complex(value), value)
        except OverflowError:
            raise ValueError("a number is too large for floating point. Rescale it") from None
    if isinstance(value, Mapping) and set(value) in ({"re", "im"}, {"real", "imag"}):
        value = [value[key] for key in sorted(value, reverse=True)]
    if isinstance(value, Sequence) and len(value) == 2:
        return complex(to_real(value[0]), to_real(value[1]))
    if value is None:
        raise ValueError("a value is missing. Write 0 if it is zero")
    raise ValueError(f"{quoted(value)} is not a number. Write it like 0.5, 1e-3 or 1+2j")


def to_real(value: object) -> float:
    number = None if isinstance(value, list | tuple | dict) else to_complex(value)
    if number is None or number.imag:
        raise ValueError(f"{quoted(value)} is not a real number. Write it like 0.5 or 1e-3")
    return number.real


def to_whole(value: object) -> int:
    if isinstance(value, str):
        text = tidy(value)
        if re.fullmatch(r"[+-]?\d{1,30}", text):
            return int(text)
        if could_be_thousands(text) and "." in text:
            raise ValueError(f"{quoted(value)} is ambiguous. Write digits alone, like 10000")
        value = from_text(text) if _GROUPED["."].fullmatch(text) else value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    number = to_real(value)
    if not number.is_integer():
        raise ValueError(f"{quoted(value)} is not a whole number. Round it")
    return int(number)


def to_flag(value: object) -> bool:
    word = tidy(str(value)).lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"{quoted(value)} is neither true nor false. Write one of those")
    return word in ("true", "yes", "on", "1")
