"""Finds what a user probably meant to type."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches
from functools import cached_property

_MOST_LISTED = 20
_MOST_LETTERS = 100
_MOST_COMPARED = 30
_SHORTLIST = 10
_MOST_VOTES = 2000


class KnownNames:
    """The names that a word could have been. Make one for all the words: each then costs the same, however many."""

    def __init__(self, names: Iterable[str], kind: str = "names") -> None:
        """`kind` is a plural, such as "buses"."""
        self._names, self._kind = dict.fromkeys(names), kind

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def nearest(self, word: str, likeness: float = 0.6) -> str | None:
        word = _plain(word)
        candidates = self._candidates(word)
        close = get_close_matches(word, candidates, n=1, cutoff=likeness)
        close = close or [name for name in candidates if len(word) > 2 and word in name]
        return self._by_plain_form[close[0]] if close else None

    def did_you_mean(self, word: str, likeness: float = 0.6) -> str | None:
        match = self.nearest(word, likeness)
        return None if match is None else f"Did you mean {match!r}?"

    def suggest(self, word: str) -> str:
        """The nearest name, or failing that a list of them."""
        return self.did_you_mean(word) or self._listing

    @cached_property
    def _listing(self) -> str:
        names = list(self._names)
        listed = ", ".join(map(repr, names[:_MOST_LISTED])) + (", ..." if len(names) > _MOST_LISTED else "")
        return f"The {self._kind} are {listed}." if names else f"There are no {self._kind}."

    @cached_property
    def _by_plain_form(self) -> dict[str, str]:
        return {_plain(name): name for name in self._names}

    @cached_property
    def _by_fragment(self) -> dict[str, list[str]]:
        index = defaultdict(list)
        for name in self._by_plain_form:
            for fragment in _fragments(name):
                index[fragment].append(name)
        return index

    def _candidates(self, word: str) -> Collection[str]:
        """Comparing two names is slow. So of many, only those are compared that share the word's rarest fragments."""
        if len(self._by_plain_form) <= _MOST_COMPARED:
            return self._by_plain_form
        if word in self._by_plain_form:
            return [word]
        votes: list[str] = []
        for names in sorted((self._by_fragment.get(fragment, []) for fragment in _fragments(word)), key=len):
            votes += names[: _MOST_VOTES - len(votes)]
        likely = Counter(votes).most_common(_MOST_COMPARED * _SHORTLIST)
        likely.sort(key=lambda entry: -entry[1] / (len(entry[0]) + len(word)))
        return [name for name, _ in likely[:_SHORTLIST]]


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    return KnownNames(known).nearest(word, likeness)


def did_you_mean(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    return KnownNames(known).did_you_mean(word, likeness)


def suggest(word: str, known: Iterable[str], kind: str) -> str:
    """For a single word. See `KnownNames`."""
    return KnownNames(known, kind).suggest(word)


def _plain(name: str) -> str:
    return name[:_MOST_LETTERS].lower()


def _fragments(name: str) -> Iterable[str]:
    """Each run of two and of three letters, counting the name's ends as letters."""
    padded = f"\0{name}\0"
    return dict.fromkeys(padded[at : at + size] for size in (3, 2) for at in range(len(padded) - size + 1))
