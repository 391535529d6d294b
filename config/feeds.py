"""Where series come from."""

from typing import Literal

from config.fields import Section, SitePath


class FileFeed(Section):
    type: Literal["file"]
    path: SitePath


Feed = FileFeed
