"""The fitted persistence of errors: what it gains, and the keys to paste."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from config.site import Site
from forecasts.calibration import ErrorPairs
from forecasts.feeds import Feeds
from scheduler.reports.terminal import plain, print_table


@dataclass(frozen=True)
class FittedFade:
    feed: str
    fade: timedelta
    present: timedelta | None
    """None where the site turns the correction off."""
    rms_error: dict[str, float]
    """Over the intraday horizon on the days of the fit: `uncorrected`, and with the `present` and the `fitted` fade."""
    test_rms_error: dict[str, float] | None


def fitted_fades(site: Site, fit: Mapping[str, ErrorPairs], test: Mapping[str, ErrorPairs]) -> dict[str, FittedFade]:
    feeds, horizon, found = Feeds(site), site.schedule.intraday.horizon, {}
    for name, pairs in fit.items():
        fade, present = pairs.best_fade(), feeds.fade_of(name)
        choices = {"uncorrected": None, "present": present, "fitted": fade}
        errors = {key: pairs.rms_error(one, horizon) for key, one in choices.items()}
        tested = {key: test[name].rms_error(one, horizon) for key, one in choices.items()} if name in test else None
        found[name] = FittedFade(next(iter(feeds.feeds_of(name)), "forecast"), fade, present, errors, tested)
    return found


def in_hours(fade: timedelta | None) -> str | None:
    return f"{fade / timedelta(hours=1):g}h" if fade else None


def persistence_keys(site: Site, fades: Mapping[str, FittedFade]) -> dict[str, dict[str, str | None]]:
    """The whole new `persistence` key of each feed. A correction that is turned off stays so."""
    keys: dict[str, dict[str, timedelta | None]] = {}
    for name, one in fades.items():
        if one.present:
            old = site.feeds[one.feed].persistence if one.feed in site.feeds else {}
            keys.setdefault(one.feed, dict(old))[name] = one.fade
    return {feed: {name: in_hours(fade) for name, fade in key.items()} for feed, key in keys.items()}


def persistence_json(site: Site, fades: Mapping[str, FittedFade]) -> dict[str, Any]:
    series = {
        name: {"fade_hours": one.fade / timedelta(hours=1), "rms_error": one.rms_error, "test": one.test_rms_error}
        for name, one in fades.items()
    }
    return {"feeds": persistence_keys(site, fades), "series": series}


def print_persistence(site: Site, fades: Mapping[str, FittedFade]) -> None:
    if not fades:
        return
    horizon = in_hours(site.schedule.intraday.horizon)
    print(f"\nHow fast a measured error fades, and the root mean square error within {horizon} of a reading:\n")
    rows = [
        [name, in_hours(one.present) or "off", str(in_hours(one.fade)), days, *map(_figure, errors.values())]
        for name, one in fades.items()
        for days, errors in (("fit", one.rms_error), ("test", one.test_rms_error))
        if errors
    ]
    header = ("Series", "Present fade", "Fitted fade", "Days", "Uncorrected", "With present", "With fitted")
    print_table(header, rows, left=(0, 3))
    if off := [name for name, one in fades.items() if not one.present]:
        print(plain(f"The site turns off the correction of {', '.join(off)}, so the keys below leave it off."))


def _figure(error: float) -> str:
    return f"{error:.3g}" if error < 100 else f"{error:,.0f}"
