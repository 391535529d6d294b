"""A feed that repeats by local time of day, weekday and month."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from config.profiles import DAY_MINUTES, MONTHS, WEEKDAYS, Profile, ProfileFeed, minutes_in, positions_in
from forecasts.feeds.replay import Knowledge
from forecasts.feeds.roles import SeriesRole
from forecasts.feeds.screening import Screened, screen
from forecasts.feeds.source import NOTHING, FeedSource, Setting
from forecasts.series import Series
from forecasts.spans import DAY, local_seconds, weekdays


def _table(profile: Profile) -> NDArray[np.float64]:
    """The value by month, weekday and slot of the day. Slots are as long as the profile allows, up to 15 minutes."""

    def by_minute(values: tuple[float, ...]) -> NDArray[np.float64]:
        return np.repeat(values, DAY_MINUTES // len(values))

    table = np.tile(by_minute(profile.value), (len(MONTHS), len(WEEKDAYS), 1))
    for rule in reversed(profile.rules):
        months = [month for part in rule.months for month in positions_in(part, MONTHS)]
        days = [day for part in rule.weekdays for day in positions_in(part, WEEKDAYS)]
        minutes = [minute for part in rule.hours for minute in minutes_in(part)]
        table[np.ix_(months, days, minutes)] = by_minute(rule.value)[minutes]
    changes = np.flatnonzero(np.diff(table).any(axis=(0, 1))) + 1
    return table[:, :, :: np.gcd.reduce([15, *changes])].copy()


class ProfileSource(FeedSource):
    def __init__(self, name: str, feed: ProfileFeed, setting: Setting) -> None:
        super().__init__(name, feed, setting)
        self._tables = {series: _table(profile) for series, profile in feed.series.items()}

    def as_known(self, knowledge: Knowledge) -> Self:
        """A profile is known for ever."""
        return self

    def latest(self, name: str, start: int, end: int) -> Screened:
        if (table := self._tables.get(name)) is None:
            return NOTHING
        slot = DAY // table.shape[2]
        starts = np.arange(start - start % slot, end, slot)
        local = local_seconds(starts, self.setting.timezone)
        months = local.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
        series = self.unbiased(name, Series(starts, starts + slot, table[months, weekdays(local), local % DAY // slot]))
        # What was typed into the site file is meant, so only its range is checked.
        role = self.setting.roles.get(name, SeriesRole())
        return screen(series, SeriesRole(role.lowest, role.highest), None)
