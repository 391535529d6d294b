"""Buses, and the elements that join them."""

from config.fields import NonNegative, Section


class Bus(Section):
    carrier: str
    surplus_price: NonNegative | None = None
    """Charged on energy that nothing can take. Default: the site's largest `shed_price`."""
