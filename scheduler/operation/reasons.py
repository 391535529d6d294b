"""Why a job runs. Code decides on the cause; people, JSON and the database get the sentence."""

import re
from dataclasses import dataclass
from enum import Enum
from typing import Self

from pydantic_core import core_schema

_RECOMMIT = "recommit: "


class Cause(Enum):
    """Each value is a sentence's template. Stored rows are read by these, so none may be reworded."""

    SCHEDULED = "scheduled"
    NO_PLAN = "there is no plan for today"
    NEW_PLAN = "the day has a new plan"
    SITE_CHANGED = "the site file has changed"
    FORECAST_CHANGED = "the forecast has changed"
    ORDER_EXPIRED = "an outage or a pin has run out"
    SHEDDING = "load would be shed at {} with {} idle"
    UNIT_FAILED = "{} failed while committed"
    MIDNIGHT_STATE_CHANGED = "{} will not be at midnight as was expected"
    OUTAGE = "{} is out"
    OUTAGE_ENDED = "{} is back in service"
    PINNED = "{} was pinned"
    UNPINNED = "{} was unpinned"
    NOT_FOLLOWING = "{} is not where it was told to be"
    TRIED_AGAIN = "{} is to be tried again"
    STAND_IN_REPLACED = "real values have replaced the stand-ins for {}"
    FORECAST_MOVED = "the forecast of {} has changed much"
    CLOCK_JUMPED = "the clock has jumped"
    OTHER = "{}"  # Such as the error that set off the safe rule. It fits any sentence, so it comes last.

    def reason(self, *details: str) -> "Reason":
        return Reason(self, details)


@dataclass(frozen=True)
class Reason:
    cause: Cause
    details: tuple[str, ...] = ()
    is_recommit: bool = False
    """Whether the job plans a day that already has a plan."""

    def __str__(self) -> str:
        return _RECOMMIT * self.is_recommit + self.cause.value.format(*self.details)

    @classmethod
    def from_stored(cls, sentence: str) -> Self:
        rest = sentence.removeprefix(_RECOMMIT)
        matches = ((cause, re.fullmatch(cause.value.replace("{}", "(.*)"), rest, re.DOTALL)) for cause in Cause)
        return next(cls(cause, match.groups(), rest != sentence) for cause, match in matches if match)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        text = core_schema.str_schema()
        as_text = core_schema.to_string_ser_schema()
        return core_schema.no_info_after_validator_function(cls.from_stored, text, serialization=as_text)
