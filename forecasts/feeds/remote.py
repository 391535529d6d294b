"""A feed that is fetched: when to call, how often, and what to do when a call fails."""

import hashlib
import time
from dataclasses import replace
from xml.etree.ElementTree import ParseError

from config.errors import Problem
from config.providers import RemoteFeed
from forecasts.feeds.cache import Cache
from forecasts.feeds.source import Setting, Source
from forecasts.providers import PROVIDERS
from forecasts.providers.base import FetchError, Quota, Reply
from forecasts.providers.http import fetch
from forecasts.series import Series
from forecasts.spans import DAY, HOUR, Span, gaps

_FIRST_RETRY_SECONDS = 60
_AHEAD_DAYS = 4


def wall_clock() -> float:
    """Providers count calls in real time, however fast a simulated clock runs."""
    return time.time()


class Account:
    """The calls made on one quota, by all feeds and across restarts."""

    def __init__(self, name: str, setting: Setting) -> None:
        self._cache = Cache(setting.cache_dir, f"account-{hashlib.sha256(name.encode()).hexdigest()[:12]}")
        self._calls: list[float] = []
        self._paused_until = 0.0
        self.feeds = 0

    def spend(self, quota: Quota | None) -> None:
        """Counts a call that is about to be made, or raises FetchError if there is none left."""
        now, kept = wall_clock(), self._cache.load()[1]
        self._paused_until = max(self._paused_until, kept.get("paused_until", 0))
        if now < self._paused_until:
            raise QuotaError(
                f"asked for no more calls until {time.strftime('%H:%M', time.gmtime(self._paused_until))} UTC"
            )
        if quota:
            since = now - (now % DAY if quota.from_midnight else quota.seconds)
            self._calls = max(
                ([call for call in calls if call >= since] for calls in (self._calls, kept.get("calls", []))), key=len
            )
            if len(self._calls) >= quota.calls:
                raise QuotaError(
                    f"all {quota.calls} calls that the quota allows in {quota.seconds / HOUR:g} h are spent"
                )
            self._calls.append(now)
            self._keep()

    def pause(self, seconds: float) -> None:
        self._paused_until = wall_clock() + min(seconds, DAY)
        self._keep()

    def _keep(self) -> None:
        self._cache.save_if_possible({}, calls=self._calls, paused_until=self._paused_until)


class QuotaError(FetchError):
    """No call was made, so there is nothing to back off from."""


class RemoteSource(Source):
    remote = True
    feed: RemoteFeed

    def __init__(self, name: str, feed: RemoteFeed, setting: Setting, accounts: dict[str, Account]) -> None:
        super().__init__(name, feed, setting)
        self._provider = PROVIDERS[feed.type](feed, setting.timezone, setting.currency)  # type: ignore[attr-defined]
        self._account = accounts.setdefault(self._provider.account, Account(self._provider.account, setting))
        self._account.feeds += 1
        self._failures = 0
        self._failed_at, self._retry_seconds = 0.0, 0.0
        self._partial = bool(self.restore().get("partial"))

    @property
    def every_seconds(self) -> float:
        """Never so often that the feeds on an account would use up its quota early."""
        quota = self._provider.quota
        wanted = self.feed.every.total_seconds() if self.feed.every else self._provider.every_seconds
        return max(wanted, quota.seconds * self._account.feeds / quota.calls if quota else 0)

    @property
    def max_age_seconds(self) -> float:
        return self.feed.max_age.total_seconds() if self.feed.max_age else 3.5 * self.every_seconds

    def refresh(self, now: float | None, span: Span | None = None) -> None:
        if now is None or not self._is_due(now, span):
            return
        today = int(now - now % DAY)
        try:
            self.accept(self._fetch(span or (today - DAY, today + _AHEAD_DAYS * DAY)), now, None if span else now)
        except FetchError as error:
            self._back_off(error, now)
        except Exception as error:  # Its text might hold a key.
            self._back_off(FetchError(f"could not be read ({type(error).__name__})"), now)
        else:
            self._failures = 0
            self.understood = tuple(map(self._provider.without_secrets, self._provider.understood))
            # A command's reply covers one day, and must not pass for the daemon's own fetch.
            self.keep(now, partial=span is not None)

    def _is_due(self, now: float, span: Span | None) -> bool:
        if self._failures:
            return not 0 <= now - self._failed_at < self._retry_seconds
        if self.held.updated is None or not 0 <= now - self.held.updated < self.every_seconds:
            return True
        if span is None:
            partial, self._partial = self._partial, False
            return partial
        return any(gaps(found.given, *span) for found in self.held.latest.values())

    def _fetch(self, span: Span) -> dict[str, Series]:
        request = self._provider.request(*span, wall_clock())
        self._account.spend(self._provider.quota)
        reply = fetch(request, self.feed.timeout.total_seconds())
        try:
            return self._read(reply)
        except FetchError:
            # A reply may echo the key, and a message may quote part of the reply. So the message is made from a copy.
            body = self._provider.without_secrets(reply.body.decode("latin-1")).encode("latin-1")
            if body != reply.body:
                self._read(replace(reply, body=body))
            raise

    def _read(self, reply: Reply) -> dict[str, Series]:
        if reply.status != 200:
            raise self._provider.refusal(reply, wall_clock())
        try:
            delivery = self._provider.parse(reply)
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, ParseError):
            raise FetchError("the reply is not in the expected form") from None
        if not any(map(len, delivery.values())):
            raise FetchError("the reply holds no values")
        return delivery

    def _back_off(self, error: FetchError, now: float) -> None:
        if error.wait_seconds > 0:
            self._account.pause(error.wait_seconds)
        self._failures += 1
        doubled = min(_FIRST_RETRY_SECONDS * 2 ** min(self._failures - 1, 20), max(HOUR, self.every_seconds))
        self._failed_at = now
        self._retry_seconds = max(HOUR, self.every_seconds) if error.lasting else doubled
        if isinstance(error, QuotaError):
            self._retry_seconds = _FIRST_RETRY_SECONDS
        reason = "".join(
            letter if letter.isprintable() else " " for letter in self._provider.without_secrets(str(error))
        )
        self.problems = (Problem(reason[:400], place=self._provider.title),)
