"""A feed for each provider, and made-up replies in their forms."""

from tests.support import MIDNIGHT

PLACE = {"latitude": 52.16, "longitude": 4.47}
PANELS = {"peak_kw": 10, "tilt": 30, "facing": "southeast"}
AWATTAR = {"type": "awattar", "country": "de", "series": {"x": {}}}
ENERGY_CHARTS = {"type": "energy_charts", "zone": "DE-LU", "series": {"x": {}}}
ENTSOE = {"type": "entsoe", "zone": "DE-LU", "series": {"x": {}}}
SOLCAST = {"type": "solcast", "site_id": "ab-12", "series": {"x": {}}}
FORECAST_SOLAR = {"type": "forecast_solar", **PLACE, **PANELS, "series": {"x": {}}}
OPEN_METEO = {"type": "open_meteo", **PLACE, "series": {"x": {"type": "temperature"}}}
URL = {"type": "url", "url": "/data", "series": {"x": {"column": "v"}}}


def awattar(prices, start=MIDNIGHT):
    edges = [1000 * (start + 3600 * hour) for hour in range(len(prices) + 1)]
    rows = zip(edges, edges[1:], prices, strict=False)
    return {
        "data": [
            {"start_timestamp": a, "end_timestamp": b, "marketprice": price, "unit": "Eur/MWh"} for a, b, price in rows
        ]
    }


def entsoe(*curves):
    """Each curve covers 00:00 to 02:00, and is a curve type, a sequence, minutes and prices by position."""
    parts = [
        f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"<classificationSequence_AttributeInstanceComponent.position>{sequence}"
        f"</classificationSequence_AttributeInstanceComponent.position><curveType>{kind}</curveType><Period>"
        f"<timeInterval><start>2027-01-15T00:00Z</start><end>2027-01-15T02:00Z</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>"
        + "".join(
            f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
            for at, price in prices.items()
        )
        + "</Period></TimeSeries>"
        for kind, sequence, minutes, prices in curves
    ]
    return f'<Publication_MarketDocument xmlns="urn:made-up">{"".join(parts)}</Publication_MarketDocument>'.encode()


def weather(start=MIDNIGHT, **columns):
    """Each column is a unit and hourly values."""
    times = [start + 3600 * hour for hour in range(len(next(iter(columns.values()))[1]))]
    hourly = {"time": times} | {name: values for name, (_, values) in columns.items()}
    return {
        **PLACE,
        "utc_offset_seconds": 0,
        "hourly": hourly,
        "hourly_units": {name: unit for name, (unit, _) in columns.items()},
    }
