"""Matching the names that people type to the names that qconv knows."""

import difflib
import re
import unicodedata
from collections.abc import Iterable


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
