"""The ENTSO-E Transparency Platform: day-ahead prices."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from config.providers import BIDDING_ZONES, EntsoeFeed
from forecasts.providers.base import FetchError, PriceProvider, Quota, Reply, Request, in_order, period_seconds
from forecasts.series import Series
from forecasts.spans import EMPTY, HOUR, overlay

_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_BAN_SECONDS = 600
_MOST_POINTS = 40_000


def _text(element: Element, path: str, default: str = "") -> str:
    return element.findtext("/".join("{*}" + tag for tag in path.split("/")), default).strip()


def _periods(curve: Element) -> Iterator[tuple[int, Series]]:
    """Each period's step and prices. In curve type A03 an omitted point repeats the one before, to the period's end."""
    repeats = _text(curve, "curveType") == "A03"
    for period in curve.iterfind("{*}Period"):
        start, end = (
            int(datetime.fromisoformat(_text(period, f"timeInterval/{tag}")).timestamp()) for tag in ("start", "end")
        )
        step = period_seconds(_text(period, "resolution"))
        prices = {
            int(_text(point, "position")): float(_text(point, "price.amount")) for point in period.iterfind("{*}Point")
        }
        rows: list[tuple[int, int, float | None]] = []
        price = None
        for position, moment in enumerate(range(start, end, step)[:_MOST_POINTS], 1):
            price = prices.get(position, price if repeats else None)
            rows.append((moment, min(moment + step, end), price))
        yield step, in_order(rows)


def _acknowledgement(root: Element) -> FetchError:
    text = root.findtext(".//{*}text", "no reason given").strip()
    if "No matching data found" in text:
        return FetchError("no prices are published for this zone and period")
    return FetchError(f"the request was refused: {text}", lasting=True)


class Entsoe(PriceProvider[EntsoeFeed]):
    title = "ENTSO-E"

    @property
    def quota(self) -> Quota:
        return Quota(400, 60)

    def request(self, start: int, end: int, now: float) -> Request:
        query = {
            "documentType": "A44",
            "contract_MarketAgreement.type": "A01",
            "in_Domain": self.feed.zone,
            "out_Domain": self.feed.zone,
            "periodStart": f"{datetime.fromtimestamp(start, UTC):%Y%m%d%H}00",
            "periodEnd": f"{datetime.fromtimestamp(end + HOUR - 1, UTC):%Y%m%d%H}00",
            "securityToken": self.secret(self.feed.key_env),
        }
        if self.feed.zone in (BIDDING_ZONES["DE-LU"], BIDDING_ZONES["AT"]):
            query[_SEQUENCE] = "1"
        return Request(f"{(self.feed.base_url or 'https://web-api.tp.entsoe.eu').rstrip('/')}/api", query)

    def parse(self, reply: Reply) -> dict[str, Series]:
        root = fromstring(reply.body)
        if root.tag.endswith("Acknowledgement_MarketDocument"):
            raise _acknowledgement(root)
        # Later sequences are other auctions for the same hours.
        curves = [
            curve
            for curve in root.iterfind("{*}TimeSeries")
            if _text(curve, _SEQUENCE, "1") == "1" and _text(curve, "contract_MarketAgreement.type", "A01") == "A01"
        ]
        if not curves:
            return {}
        (unit,) = {
            f"{_text(curve, 'currency_Unit.name')}/{_text(curve, 'price_Measure_Unit.name')}" for curve in curves
        }
        prices = EMPTY
        for _, period in sorted((found for curve in curves for found in _periods(curve)), key=lambda found: found[0]):
            prices = overlay(prices, period)
        return self.per_kwh(prices, unit)

    def refusal(self, reply: Reply, now: float) -> FetchError:
        error = super().refusal(reply, now)
        if reply.status == 429:
            error.wait_seconds = max(error.wait_seconds, _BAN_SECONDS)
        elif reply.status not in (401, 403):
            with suppress(ParseError, ValueError):
                if (root := fromstring(reply.body)).tag.endswith("Acknowledgement_MarketDocument"):
                    return _acknowledgement(root)
        return error
