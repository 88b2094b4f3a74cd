"""Parses numbers as people and programs write them. Errors are ValueErrors with the cure."""

import cmath
import numbers
import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Literal

from qconv.spelling import quoted

DecimalMark = Literal[".", ","]

_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
QUOTES = "\"'\u2018\u2019\u201c\u201d\u201e"
PART_KEYS = ({"re", "im"}, {"real", "imag"})
PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,99}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?")
"""The commonest form of a number, which is always finite and which `float` reads."""
_FRACTION = re.compile(r"([+-]?(?:0|[1-9]\d*)(?:\.\d*)?) ?/ ?([1-9]\d*(?:\.\d*)?)")
_FUNCTION = re.compile(
    r"(?<![a-z])(?:(?:np|numpy|math|sympy)\.)?(?:(?:sqrt|exp|log|ln|log2|log10|a?(?:sin|cos|tan)h?"
    r"|abs|power|rational|complex|frac) ?(?=[(\[{])|pi\b|e(?=\^))|[\u221a\u03c0]",
    re.I,
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:{point}\d*)?")
    for mark, group, point in ((".", "[,' \u2019]", r"\."), (",", "[.' \u2019]", ","))
}


def tidy(text: str) -> str:
    """Strip quotes and outer spaces, and replace full-width digits and Unicode minus signs."""
    text = text.strip().strip(QUOTES).strip()
    if not text.isascii():
        # Normalising would turn a power such as 10 squared into the digits 102.
        text = "".join(
            unicodedata.normalize("NFKC", c) if "\uff01" <= c <= "\uff5e" else c for c in text
        ).translate(_DASHES)
    return text


def could_be_thousands(text: str) -> bool:
    """Whether the separator in `text` could mark decimals or thousands, as in 1,234 or 1.234."""
    return bool(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", tidy(text)))


def has_doubtful_spaces(text: str) -> bool:
    """Whether `text` could be one number or several: true for 50 200 120, and not for 10 000."""
    return bool(re.search(r"\d \d", text)) and not re.search(r"\d 0\d", text)


def is_formula(text: str) -> bool:
    """Whether `text` is a number in symbols, such as Sqrt[3], -pi/2 or Gamma[1/3]."""
    rest, count = _FUNCTION.subn("1", text[:200])
    is_call = re.fullmatch(r"[-+]?[A-Z]\w+\[[-\d, ]*\d[./]\d[-\d./, ]*\]", text[:200])
    return bool(is_call or (count and re.fullmatch(r"[-+*/^\\()\[\]{}\d., eEiIj]+", rest)))


def from_text(text: str, mark: DecimalMark = ".") -> complex:
    """Parse a finite real, complex or fractional number whose decimal mark is `mark`."""
    if mark == "." and PLAIN_NUMBER.fullmatch(text):
        return complex(float(text))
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
    # The exponents of Fortran and Mathematica. 1d2 stays unreadable, since it may be hexadecimal.
    cleaned = re.sub(r"(\.\d*)d(?=\d)|(?<=[\d.])(?:d(?=[+-])|\*\^)", r"\1e", cleaned)
    if fraction := _FRACTION.fullmatch(cleaned):
        return _finite(complex(float(fraction[1]) / float(fraction[2])), text)
    try:
        # Python knows every form but for the name of the imaginary unit, and Mathematica's `*`.
        number = complex(re.sub(r"(?:(?<=[\d.])\*|(?<=\d) )?(?:[ij]|(?<=.)im)$", "j", cleaned))
    except ValueError:
        raise ValueError(f"{quoted(text)} {_diagnosis(tidy(text).lower())}") from None
    return _finite(number, text)


def _diagnosis(text: str) -> str:
    """Explain why `text` is not a number, with the cure."""
    if re.fullmatch(r"[+-]?0[xbo][\da-f]+[,;]?|(?=.*\d)(?=.*[a-df])[\da-f]{2,8}[,;]?", text):
        return "looks hexadecimal or binary. Write it as a decimal number"
    if is_formula(text):
        return "is a formula, which qconv does not evaluate. Write its value, such as 1.732"
    if "..." in text or "\u2026" in text:
        return "shows that values were left out in printing. Save all of them, as numpy.save does"
    parts = re.split(r"[\s;]+", text)[:9]
    if len(parts) > 1 and all(PLAIN_NUMBER.fullmatch(p) or _FRACTION.fullmatch(p) for p in parts):
        return "is several numbers. Put a comma between them"
    if re.fullmatch(r"[\d.+-]+(:[\d.+-]+){1,2}", text):
        return "is a range or a time, not a number. List the values"
    return "is not a finite number. Write it like 0.5, 1e-3 or 1+2j"


def _finite(number: complex, source: object) -> complex:
    if not cmath.isfinite(number):
        raise ValueError(f"{quoted(source)} is not a finite number. Replace or rescale it")
    return number


def to_complex(value: object) -> complex:
    """Convert a number, its text, a [re, im] pair or {re: ..., im: ...} to a complex number."""
    if isinstance(value, str):
        if has_doubtful_spaces(value) and "," not in value:
            raise ValueError(
                f"the spaces in {quoted(value)} may part numbers or thousands. Put a comma "
                "between numbers, and no space inside one"
            )
        if could_be_thousands(value) and "," in value:
            raise ValueError(
                f"the comma in {quoted(value)} could mark decimals or thousands. "
                "Use a decimal point, and no thousands separator"
            )
        decimal_comma = "," in value and value.rfind(",") > value.rfind(".")
        return from_text(value, "," if decimal_comma and value.count(",") < 3 else ".")
    if isinstance(value, float | numbers.Complex | Decimal) and not isinstance(value, bool):
        try:
            return _finite(complex(value), value)
        except OverflowError:
            raise ValueError("a number is too large for floating point. Rescale it") from None
    if isinstance(value, Mapping) and set(value) in PART_KEYS:
        value = [value[key] for key in sorted(value, reverse=True)]
    if isinstance(value, list | tuple) and len(value) == 2:
        return complex(_real_part(value[0]), _real_part(value[1]))
    if isinstance(value, list | tuple):
        raise ValueError(
            f"{quoted(value)} is no number or [re, im]. For a matrix, make every entry a row"
        )
    if value is None:
        raise ValueError("a value is missing or masked. Fill it in, with 0 if it is zero")
    raise ValueError(f"{quoted(value)} is not a number. Write it like 0.5, 1e-3 or 1+2j")


def to_real(value: object) -> float:
    """Convert a real number or its text to a float."""
    # A setting is one number, so that spaces in it can only part thousands.
    if isinstance(value, str) and _GROUPED["."].fullmatch(tidy(value)):
        value = value.replace(" ", "")
    return _real_part(value)


def _real_part(value: object) -> float:
    number = None if isinstance(value, list | tuple | dict) else to_complex(value)
    if number is None or number.imag:
        raise ValueError(f"{quoted(value)} is not a real number. Write it like 0.5 or 1e-3")
    return number.real


def to_whole(value: object) -> int:
    """Convert a whole number or its text, such as 1e4 or 10,000, to an int."""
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
    """Parse true or false, also written as yes and no, on and off, or 1 and 0."""
    word = tidy(str(value)).lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"{quoted(value)} is neither true nor false. Write one of those")
    return word in ("true", "yes", "on", "1")


def within(parse: Callable[[object], float], low: float, high: float) -> Callable[[object], float]:
    """Wrap `parse` so that it refuses numbers outside `low` to `high`."""

    def parse_within(value: object) -> float:
        if not low <= (number := parse(value)) <= high:
            raise ValueError(
                f"{quoted(value)} is outside the limits. Write a number from {low:,} to {high:,}"
            )
        return abs(number)

    return parse_within
