"""Finds what a user probably meant to type."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 20


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    by_lower_case = {name.lower(): name for name in known}
    word = word.lower()[:200]
    close = get_close_matches(word, by_lower_case, n=1, cutoff=likeness)
    close = close or [name for name in by_lower_case if len(word) > 2 and word in name]
    return by_lower_case[close[0]] if close else None


def did_you_mean(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    match = nearest(word, known, likeness)
    return None if match is None else f"Did you mean {match!r}?"


def suggest(word: str, known: Iterable[str], kind: str) -> str:
    """The nearest known name, or failing that a list of them. `kind` is a plural, such as "buses"."""
    names = list(known)
    if not names:
        return f"There are no {kind}."
    listed = ", ".join(map(repr, names[:_MOST_LISTED])) + (", ..." if len(names) > _MOST_LISTED else "")
    return did_you_mean(word, names) or f"The {kind} are {listed}."
