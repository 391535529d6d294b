"""Services that give forecasts and prices, one module each."""

from typing import Any

from forecasts.providers.awattar import Awattar
from forecasts.providers.base import Provider
from forecasts.providers.energy_charts import EnergyCharts
from forecasts.providers.entsoe import Entsoe
from forecasts.providers.forecast_solar import ForecastSolar
from forecasts.providers.open_meteo import OpenMeteo
from forecasts.providers.solcast import Solcast
from forecasts.providers.url import Url

PROVIDERS: dict[str, type[Provider[Any]]] = {
    "awattar": Awattar,
    "energy_charts": EnergyCharts,
    "entsoe": Entsoe,
    "forecast_solar": ForecastSolar,
    "open_meteo": OpenMeteo,
    "solcast": Solcast,
    "url": Url,
}
