"""An imbalance that pays more for selling than it charges for buying."""

import pytest
from typer.testing import CliRunner

from config.errors import InputError
from scheduler.cli.main import app
from tests.operating import write_series

SITE = """\
format: 1
name: Made-up shop
timezone: UTC
currency: EUR
buses: {power: {carrier: electricity}}
devices:
  grid: {type: supply, bus: power, import_price: 0.2, imbalance: {buy_price: BUY, sell_price: SELL}}
  shop: {type: load, bus: power, demand_kw: 10, shed_price: 5}
feeds:
  market: {type: file, path: prices.csv}
  tariff: {type: profile, series: {fixed: {value: 0.3, rules: [{hours: "07:00-08:00", months: mar, value: 0.05}]}}}
"""
KEY = r"site.yaml:7: devices.grid.imbalance"


def invoke(folder, buy, sell, command, *options):
    write_series(folder / "prices.csv", {"buy": [0.3] * 48, "sell": [0.1] * 29 + [0.4] + [0.1] * 18})
    (folder / "site.yaml").write_text(SITE.replace("BUY", buy).replace("SELL", sell))
    return CliRunner().invoke(app, [command, str(folder / "site.yaml"), *options], catch_exceptions=False)


@pytest.mark.parametrize(
    ("buy", "sell", "words"),
    [
        ("0.3", "0.4", "`sell_price` is 0.4, above"),
        ("buy", "sell", "by up to 0.1, at 2027-01-16 05:00 to 06:00"),
        ("fixed", "sell", "by up to 0.1, at 2027-01-16 05:00 to 06:00"),
        ("fixed", "0.1", r"by up to 0.05, at \d+-03-\d\d 07:00 to 08:00"),
    ],
)
def test_check_names_the_key_and_the_time(tmp_path, buy, sell, words):
    with pytest.raises(InputError, match=f"{KEY}.*{words}"):
        invoke(tmp_path, buy, sell, "check")


def test_one_price_for_both_is_allowed(tmp_path):
    assert invoke(tmp_path, "sell", "sell", "check").exit_code == 0


def test_day_ahead_refuses_only_the_day_on_which_they_cross(tmp_path):
    assert invoke(tmp_path, "buy", "sell", "day-ahead", "--date", "2027-01-15").exit_code == 0
    with pytest.raises(InputError, match=f"{KEY}.sell_price.*2027-01-16 05:00 to 06:00"):
        invoke(tmp_path, "buy", "sell", "day-ahead", "--date", "2027-01-16")
