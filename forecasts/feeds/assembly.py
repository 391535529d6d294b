"""Builds one series for one period from its feeds, with fallbacks for missing values."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from operator import itemgetter

from config.errors import Problem
from forecasts.feeds.filling import interpolated, typical_profile
from forecasts.feeds.results import Note, NoteKind
from forecasts.feeds.source import FeedSource
from forecasts.feeds.stand_in import stand_in
from forecasts.series import Series
from forecasts.spans import EMPTY, FOREVER, Span, common, covered, cut, describe, gaps, overlay


class Gap(Problem):
    """Missing values of a series. `cause` gives the times alone, so that series that lack the same can be merged."""


def responsible(sources: Sequence[FeedSource]) -> FeedSource:
    """The first of a series' feeds. Pushed values only overrule a feed, which stays responsible for the series."""
    return next((source for source in sources if not source.overrules), sources[0])


class Assembly:
    """One series, built in layers. Each supplies only the times that those before it left open."""

    def __init__(self, name: str, sources: Sequence[FeedSource], span: Span, timezone: str) -> None:
        self.name, self.sources, self.span, self.timezone = name, sources, span, timezone
        self.series = EMPTY
        self.missing = [span]
        self.notes: list[Note] = []
        self.problems: list[Problem] = []
        self.main = responsible(sources)

    def for_command(self, now: float) -> None:
        """Uses what the feeds say, however odd, and fills short gaps only."""
        for backup in (False, True):
            self._take_latest(backup, now, trusting=True)
            self._fill_gaps(backup, trusting=True)
        if self.missing and not self.problems:
            self.problems.append(self._what_is_missing())

    def for_daemon(self, now: float, measured: Callable[[str], Series]) -> None:
        """Gives a value for every moment, unless nothing at all is known of the series."""
        self._take_trusted(now)
        if self.missing:
            history = overlay(self._history(measured), self.series)
            profile = typical_profile(history, self.missing[0][0], self.span[1], self.timezone)
            self._add(profile, self.main, "profile", "is missing or faulty, so a profile from history is used")
        if self.missing:
            self.problems.append(self._what_is_missing())

    def for_look_ahead(self, now: float, measured: Callable[[str], Series]) -> None:
        """The same for the days after a plan, which feeds are not expected to cover."""
        self._take_trusted(now)
        if missing := self.missing:
            role, history = self.main.setting.roles[self.name], overlay(self.series, self._history(measured))
            if role.price:
                # A published price is exact, and readings would only blur the times at which it changes.
                history = overlay(self._history(lambda _: EMPTY), history)
            # The last stretch by itself, so that it goes on from the forecast's end and not from an earlier gap.
            for span in (missing[-1], (missing[0][0], missing[-1][0])):
                if self.missing:
                    self._add(stand_in(history, span, role, self.timezone), self.main)
            text = f"{self.name} comes from history for {describe(missing, self.timezone, most=2)}"
            self.notes.append(Note("history", self.main.name, self.name, missing[0][0], missing[-1][1], text))
        if self.missing:
            self.problems.append(self._what_is_missing())

    def _take_trusted(self, now: float) -> None:
        for backup in (False, True):
            self._take_latest(backup, now, trusting=False)
            for source in self._tier(backup):
                if self.missing:
                    what = "is missing or faulty, so the last good forecast is used"
                    self._add(source.held.good.get(self.name, EMPTY), source, "last_good", what)
            self._fill_gaps(backup, trusting=False)

    def _history(self, measured: Callable[[str], Series]) -> Series:
        history = measured(self.name)
        for source in self.sources:
            history = overlay(history, source.held.good.get(self.name, EMPTY))
        return history

    def _tier(self, backup: bool) -> list[FeedSource]:
        return [source for source in self.sources if source.feed.backup == backup]

    def _take_latest(self, backup: bool, now: float, trusting: bool) -> None:
        # A feed that is up to date goes before one that is not.
        for source in sorted(self._tier(backup), key=lambda source: source.is_stale(now)):
            if not self.missing:
                return
            latest = source.latest(self.name, *self.span)
            faults = [fault for fault in latest.faults_between(*self.span) if self._lacks_some(fault.start, fault.end)]
            for verdict in dict.fromkeys(fault.verdict for fault in faults):
                alike = [fault for fault in faults if fault.verdict == verdict]
                spans = [(max(fault.start, self.span[0]), min(fault.end, self.span[1])) for fault in alike]
                if trusting and verdict == "invalid":
                    cause = f"{self.name} {alike[0].what}, at {describe(spans, self.timezone)}"
                    self.problems.append(Problem(cause, source.place, place=f"feed {source.name!r}"))
                else:
                    self._note("clipped" if verdict == "clipped" else "implausible", source, spans, alike[0].what)
            series = latest.given if trusting else latest.trusted
            if source.is_stale(now):
                self._add(series, source, "last_good", f"is the last good forecast ({source.why_stale(now)})")
            elif backup:
                self._add(series, source, "backup", "comes from this backup feed")
            else:
                self._add(series, source)

    def _lacks_some(self, start: int, end: int) -> bool:
        at = bisect_right(self.missing, start, key=itemgetter(1))
        return at < len(self.missing) and self.missing[at][0] < end

    def _fill_gaps(self, backup: bool, trusting: bool) -> None:
        for source in self._tier(backup):
            if self.missing and not source.overrules:
                latest = source.latest(self.name, *self.span)
                longest = int(source.feed.max_gap.total_seconds())
                filled = interpolated(latest.given if trusting else latest.trusted, *self.span, longest)
                self._add(filled, source, "filled", "is missing, and was filled from the values beside the gap")

    def _add(self, layer: Series, source: FeedSource, kind: NoteKind | None = None, what: str = "") -> None:
        if not len(layer := cut(layer, *self.span)):
            return
        if kind and (spans := common(self.missing, covered(layer))):
            self._note(kind, source, spans, what)
        self.series = overlay(self.series, layer)
        self.missing = gaps(self.series, *self.span)

    def _note(self, kind: NoteKind, source: FeedSource, spans: list[Span], what: str) -> None:
        text = f"Feed {source.name!r}, {describe(spans, self.timezone)}: {self.name} {what}"
        self.notes.append(Note(kind, source.name, self.name, spans[0][0], spans[-1][1], text))

    def _what_is_missing(self) -> Gap:
        main = self.main
        held = covered(main.latest(self.name, *self.span).given)
        if main.problems:
            fix = f"The feed failed: {main.why_stale(FOREVER)}"
        elif not held:
            fix = "The feed has given no values yet."
        elif held[0][0] <= self.missing[0][0] and self.missing[-1][1] <= held[-1][1]:
            fix = "Add those rows, or raise the feed's `max_gap` to have them filled in."
        else:
            fix = f"The feed runs from {describe([(held[0][0], held[-1][1])], self.timezone)}."
        cause = f"{describe(self.missing, self.timezone)} ({self.timezone})"
        return Gap(cause, main.place, place=f"feed {main.name!r}", fix=fix)
