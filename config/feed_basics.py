"""The keys that all feeds share."""

from datetime import timedelta
from typing import Literal

from pydantic import Field

from config.fields import Duration, Section


class Scaled(Section):
    """A linear conversion: the series is `scale` times what the source gives, plus `offset`."""

    scale: float = 1
    offset: float = 0


class FeedBase(Section):
    backup: bool = False
    """Use this feed only where the others have nothing."""
    max_gap: Duration = timedelta(hours=1)
    """The longest gap that is filled from the values beside it."""
    max_age: Duration | None = None
    """The feed counts as late when nothing new has come for this long. Default: three missed fetches."""
    frozen_after: Duration | None = timedelta(hours=12)
    """A series that usually moves counts as frozen after this long on one value. null turns the check off."""
    implausible: Literal["replace", "use"] = "replace"
    """What the daemon does with a forecast that the series' own past contradicts. It warns either way."""
    correction_fade: Duration | None = timedelta(hours=4)
    """The lead time at which 37% of the latest measured error is still added. null turns the correction off."""
    bias: dict[str, Scaled] = Field(default_factory=dict)
    """Per series, a correction that is applied last, as `calibrate` prints it. Values of zero stay zero."""
    # These two are left out of the repr, by which a feed's cache is keyed: they do not change what the feed holds.
    persistence: dict[str, Duration | None] = Field(default_factory=dict, repr=False)
    """Per series, a `correction_fade` of its own, as `calibrate` prints it."""
    known_ahead: Duration | None = Field(None, repr=False)
    """In a backtest, how far the feed reached past each day's planning time. Default: to the end of the next day."""

    @property
    def named_series(self) -> tuple[str, ...]:
        """The series that the site file says this feed gives. A table with no `series` key names none."""
        return tuple(getattr(self, "series", ()))
