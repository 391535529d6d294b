"""aWATTar: day-ahead prices for Germany and Austria, without VAT."""

from config.providers import AwattarFeed
from forecasts.providers.base import PriceProvider, Quota, Reply, Request, in_order
from forecasts.series import Series
from forecasts.spans import DAY


class Awattar(PriceProvider[AwattarFeed]):
    title = "aWATTar"
    explanation = ("error", "message")

    @property
    def quota(self) -> Quota:
        return Quota(100, DAY)

    def request(self, start: int, end: int, now: float) -> Request:
        base = (self.feed.base_url or f"https://api.awattar.{self.feed.country}").rstrip("/")
        return Request(f"{base}/v1/marketdata", {"start": start * 1000, "end": end * 1000})

    def parse(self, reply: Reply) -> dict[str, Series]:
        if not (data := reply.json()["data"]):
            return {}
        (unit,) = {row["unit"] for row in data}
        rows = [(row["start_timestamp"] // 1000, row["end_timestamp"] // 1000, row["marketprice"]) for row in data]
        return self.per_kwh(in_order(rows), unit)
