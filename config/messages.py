"""Base types for the messages that are sent to the daemon by HTTP or MQTT.

A message may hold a million faults. Checking stops soon after the first few, so that refusing it is cheap.
"""

from itertools import islice
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BeforeValidator,
    ConfigDict,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from config.fields import Section, check_year

MAX_BODY_BYTES = 2 << 20
MOST_PROBLEMS = 20
_CHECKED_AT_ONCE = 100

Named = TypeVar("Named")


class Message(Section):
    """The body of a request, or the payload of an MQTT message."""

    # FastAPI warns on the first request for a model whose build was deferred.
    model_config = ConfigDict(defer_build=False)

    @model_validator(mode="before")
    @classmethod
    def _with_few_unknown_keys(cls, body: Any) -> Any:
        if not isinstance(body, dict) or len(body) <= MOST_PROBLEMS:
            return body
        # The keys that are kept include unknown ones, so a body that is to be refused for them still is.
        kept = [*islice(body, len(cls.model_fields) + MOST_PROBLEMS), *(key for key in cls.model_fields if key in body)]
        return {key: body[key] for key in kept}


def _in_parts(entries: Any, check: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(entries, dict) or len(entries) <= _CHECKED_AT_ONCE:
        return check(entries)
    checked, rest = {}, iter(entries.items())
    while part := dict(islice(rest, _CHECKED_AT_ONCE)):
        checked.update(check(part))
    return checked


def shortened(name: str) -> str:
    """A name from a message, cut to a length that the answer can quote."""
    return name if len(name) <= 80 else f"{name[:77]}..."


def _not_true_or_false(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


Number = Annotated[float, BeforeValidator(_not_true_or_false)]
ByName = Annotated[dict[str, Named], WrapValidator(_in_parts)]
Instant = Annotated[AwareDatetime, AfterValidator(check_year)]
