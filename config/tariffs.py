"""What a supply charges besides its prices for energy."""

from datetime import timedelta
from typing import Self

from pydantic import model_validator

from config.fields import Duration, NonNegative, Section, Value


class PeakCharge(Section):
    price_per_kw: NonNegative
    """Charged on each calendar month's highest mean import over an `interval`."""
    interval: Duration = timedelta(minutes=15)
    """The billing interval, counted by the clock."""
    peak_so_far_kw: NonNegative = 0
    """This month's peak, used until the daemon has a record of its own."""


class Imbalance(Section):
    buy_price: Value
    """Per kWh that is taken beyond the nomination."""
    sell_price: Value
    """Per kWh of the nomination that is left, or that is delivered beyond it."""

    @model_validator(mode="after")
    def _buying_costs_no_less(self) -> Self:
        buy, sell = self.buy_price, self.sell_price
        if not isinstance(buy, str) and not isinstance(sell, str) and sell > buy:
            raise ValueError(f"`sell_price` is {sell:g}, above the `buy_price` of {buy:g}")
        return self
