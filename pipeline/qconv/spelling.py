"""The names that people type: matched to those that qconv knows, and quoted in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence


def squashed(name: str) -> str:
    """Without case, spaces or punctuation, and in American spelling."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()).replace(
        "isation", "ization"
    )


def canonical(name: str, known: Iterable[str]) -> str | None:
    """The known name that differs from this one only in case, punctuation or spelling."""
    return next((option for option in known if squashed(option) == squashed(name)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest valid one, or else all of them."""
    options = {squashed(option): option for option in known}
    close = difflib.get_close_matches(squashed(name), options, n=1)
    hint = f"Did you mean {options[close[0]]}? " if close else ""
    return f"{hint}Choose from: {', '.join(options.values())}"


def quoted(value: object) -> str:
    """A user's value, short and on one line, for a message."""
    text = repr(value)
    return text if len(text) <= 48 else f"{text[:44]}...{text[-1]}"


def listed(names: Sequence[str], longest: int = 40) -> str:
    """Names from a file, few and short enough for a message."""
    shown = [*names[:6], f"{len(names) - 6} more"] if len(names) > 7 else names
    return ", ".join(" ".join(name.split())[:longest] for name in shown)


def matched_name(value: object, options: Iterable[str], what: str) -> str:
    """The option that `value` spells. Raises ValueError with the nearest one if there is none."""
    name = canonical(str(value), options)
    if name is None:
        raise ValueError(f"unknown {what} {quoted(value)}. {suggestion(str(value), options)}")
    return name
