"""Turns a site's feeds into the series that a solve needs."""

from forecasts.feeds.feeds import Feeds
from forecasts.feeds.pushed import PushedForecast
from forecasts.feeds.results import FeedHealth, Forecast, Note

__all__ = ["FeedHealth", "Feeds", "Forecast", "Note", "PushedForecast"]
