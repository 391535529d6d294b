"""The bundled stress study is what it says that it is."""

from datetime import date

from config.examples import example_folder, example_site
from config.loader import load_site
from forecasts.calibration import coverage_of
from forecasts.feeds import Feeds
from scheduler.backtest.runner import run_study
from scheduler.backtest.study import Study, prepared, with_failures
from scheduler.offline.executors import InlineExecutor

FOLDER, FIRST, LAST = example_folder("winter-stress"), date(2027, 1, 18), date(2027, 1, 27)


def test_its_set_covers_the_spell_that_it_was_not_fitted_on():
    site = load_site(example_site("winter-stress"))
    assert Study(site, FOLDER / "actual.csv", FIRST, LAST).check() == []
    forecasts, outturn = (
        {name: feeds.series(name, 0, 2**32) for name in site.series_uses}
        for feeds in (Feeds(site), Feeds.from_file(site, FOLDER / "actual.csv"))
    )
    coverage = coverage_of(site, forecasts, outturn, FIRST, LAST)
    assert len(coverage.days) == 10
    assert coverage.joint >= 0.9


def test_its_first_outage_makes_the_deterministic_policy_shed_what_hindsight_serves():
    study = Study(prepared(load_site(example_site("winter-stress")), 60, True), FOLDER / "actual.csv", FIRST, FIRST)
    study = with_failures(study, FOLDER / "outages.csv", None, [])
    replays = run_study(study, ["deterministic", "hindsight"], InlineExecutor())
    assert replays["deterministic"].total("shed_kwh") > replays["hindsight"].total("shed_kwh") + 1000
