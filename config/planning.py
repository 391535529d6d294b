"""The keys that say what may be built."""

from typing import Self

from pydantic import Field, model_validator

from config.fields import Fraction, NonNegative, Positive, Section, SitePath


class Invest(Section):
    """Makes a device a candidate."""

    units: int | None = Field(None, ge=1)
    """The most whole devices, as described, that may be bought."""
    max: Positive | None = None
    """The largest size: kWh for a store, kW otherwise."""
    cost: NonNegative
    """Per unit, or per kWh or kW of size."""
    power_cost: NonNegative | None = None
    """Per kW. Makes a store's power a decision of its own."""
    max_kw: Positive | None = None
    """The largest power of a store with `power_cost`. Default: its largest size in one hour."""
    lifetime_years: Positive

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if (self.units is None) == (self.max is None):
            raise ValueError("a candidate needs one upper limit: either `units` or `max`")
        return self


class Planning(Section):
    history: SitePath
    """A file with a column for each series."""
    discount_rate: Fraction
