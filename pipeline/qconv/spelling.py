"""Matches the names that users type to known names, and quotes users' text in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence


def squashed(name: str) -> str:
    """Normalise a name for comparison: no case, spaces or punctuation, and American spelling."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()).replace(
        "isation", "ization"
    )


def canonical(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that equals `name` once both are normalised, or None."""
    return next((option for option in known if squashed(option) == squashed(name)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return advice for an unknown name: the nearest known one, and the list of all."""
    options = {squashed(option): option for option in known}
    close = difflib.get_close_matches(squashed(name), options, n=1)
    hint = f"Did you mean {options[close[0]]}? " if close else ""
    return f"{hint}Choose from: {', '.join(options.values())}"


def quoted(value: object) -> str:
    """Return the repr of a user's value, shortened to fit in a message."""
    text = repr(value)
    return text if len(text) <= 48 else f"{text[:44]}...{text[-1]}"


def listed(names: Sequence[str], longest: int = 40) -> str:
    """Join names for a message, cutting each to `longest` and the list to seven entries."""
    shown = [*names[:6], f"{len(names) - 6} more"] if len(names) > 7 else names
    return ", ".join(" ".join(name.split())[:longest] for name in shown)


def matched_name(value: object, options: Iterable[str], what: str) -> str:
    """Return the option that `value` spells, or raise ValueError with the nearest one."""
    name = canonical(str(value), options)
    if name is None:
        raise ValueError(f"unknown {what} {quoted(value)}. {suggestion(str(value), options)}")
    return name
