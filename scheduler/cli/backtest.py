"""`steadyhub backtest`: replay past days under several policies."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError, Problem
from scheduler.cli.common import ClusterOption, JsonOption, PastForecastOption, SiteArgument, WorkersOption, print_json
from scheduler.cli.flags import FaultOption, MisbehaveOption, misbehaviour_of, out_of_range, parse_day

_DATE = "YYYY-MM-DD"
_DEFAULT_SECONDS = 10
_MOST_DAYS = 3660
_MOST_OUTAGES = 100_000
PolicyName = StrEnum("PolicyName", "robust deterministic rules hindsight")  # Typer takes no list of a Literal.


def backtest(
    site_file: SiteArgument,
    actual: Annotated[Path, typer.Option(metavar="FILE", help="What happened, with a column for each series.")],
    first_text: Annotated[str, typer.Option("--from", metavar=_DATE, help="The first day.")],
    last_text: Annotated[str, typer.Option("--to", metavar=_DATE, help="The last day.")],
    policy: Annotated[list[PolicyName] | None, typer.Option(help="May be repeated. Default: all four.")] = None,
    outages: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file of device, start and end.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Draw outages from the devices' `reliability`.")] = None,
    sample: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=_MOST_OUTAGES, help="Draw about N outages in all, for 95% intervals."),
    ] = None,
    coverage: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="Also run `robust` with a set fitted at this coverage. May be repeated."),
    ] = None,
    fit_from: Annotated[
        str | None, typer.Option(metavar=_DATE, help="The first day to fit on. Default: a year before the last.")
    ] = None,
    fit_to: Annotated[
        str | None, typer.Option(metavar=_DATE, help="The last day to fit on. Default: the day before --from.")
    ] = None,
    misbehave: MisbehaveOption = None,
    fault: FaultOption = None,
    hourly: Annotated[bool, typer.Option("--hourly", help="Run all levels once an hour, which is quicker.")] = False,
    standby: Annotated[bool, typer.Option("--standby", help="Try the site with `schedule.standby` on.")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each day-ahead solve. Default: the site's, at most 10.")
    ] = None,
    forecast_file: PastForecastOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write an HTML report, JSON and CSV here.")] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where progress is kept. Default: ~/.cache/steadyhub.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Do not resume an interrupted run.")] = False,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replay past days against a simulated plant, and compare what each policy would have cost."""
    first, last = parse_day(first_text, "--from"), parse_day(last_text, "--to")
    fit_flags = {"--fit-from": fit_from, "--fit-to": fit_to}
    fit_days = [parse_day(text, flag) if text else None for flag, text in fit_flags.items()]
    draws = [flag for flag, value in (("--seed", seed), ("--sample", sample)) if value is not None]
    _check_flags((last - first).days, time_limit, draws if outages else [], coverage or [], fit_flags)
    misbehaviour = misbehaviour_of(misbehave, fault)

    from config.loader import load_site
    from scheduler.backtest.checkpoints import default_state_directory
    from scheduler.backtest.coverages import fit_period, refit_all
    from scheduler.backtest.replay import POLICIES
    from scheduler.backtest.runner import run_variants
    from scheduler.backtest.sample import draw_sample
    from scheduler.backtest.study import Study, prepared, with_failures
    from scheduler.backtest.trade import trade_of
    from scheduler.backtest.variants import forget, variants_of
    from scheduler.offline.executors import core_count, open_executor
    from scheduler.reports.backtest import terminal
    from scheduler.reports.backtest.files import FILE_NAMES, report_files
    from scheduler.reports.backtest.summary import Results
    from scheduler.reports.files import check_outputs, write_files
    from scheduler.reports.terminal import list_files, warn

    site = load_site(site_file)
    seconds = time_limit or min(site.schedule.day_ahead.time_limit_seconds, _DEFAULT_SECONDS)
    site_as_run = prepared(site, seconds, hourly, forecast_file, standby)
    study = Study(site_as_run, actual.resolve(), first, last, misbehaviour=misbehaviour)
    if out:
        check_outputs([out / name for name in FILE_NAMES], study.site, site_file, actual, outages)
    warnings = study.check()
    study = with_failures(study, outages, None if sample else seed, warnings)
    warn(warnings)
    drawn = draw_sample(study, sample, seed or 0) if sample else None
    period = fit_period(study, *fit_days)
    policies = [name for name in POLICIES if not policy or name in policy]
    workers = 1 if len(policies) == 1 and not drawn and not coverage else workers or core_count()
    with open_executor(cluster, workers) as executor:
        terminal.announce_fits(coverage or ())
        fitted = refit_all(study, *period, coverage or (), executor)
        variants = variants_of(study, policies, fitted, drawn, state or default_state_directory())
        if fresh:
            forget(variants)
        with terminal.showing_progress(variants) as progress:
            done = run_variants(variants, executor, progress, None if cluster else workers)
    results = Results(study, trade_of(done, fitted, drawn), tuple(warnings))
    written = write_files(out, report_files(results)) if out else []
    if as_json:
        print_json(results.to_json())
    else:
        terminal.print_results(results)
    list_files(written)
    forget(variants)


def _check_flags(
    days: int, time_limit: float | None, beside_outages: list[str], coverages: list[float], fit: dict[str, str | None]
) -> None:
    problems = out_of_range({"time-limit": time_limit})
    if not 0 <= days <= _MOST_DAYS:
        problems.append(Problem("is before --from" if days < 0 else "is over ten years after --from", place="--to"))
    problems += [Problem(f"Give either --outages or {flag}, not both.") for flag in beside_outages]
    problems += [
        Problem(f"{share:g} is not at least 0.5 and below 1", place="--coverage", fix="For 90%, write 0.9.")
        for share in coverages
        if not 0.5 <= share < 1
    ]
    problems += [
        Problem("belongs to a fit of the set", place=flag, fix="Add --coverage SHARE.")
        for flag, text in fit.items()
        if text and not coverages
    ]
    if problems:
        raise InputError(*problems)
