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
PolicyName = StrEnum("PolicyName", "robust deterministic rules hindsight")  # Typer takes no list of a Literal.


def backtest(
    site_file: SiteArgument,
    actual: Annotated[Path, typer.Option(metavar="FILE", help="What happened, with a column for each series.")],
    first_text: Annotated[str, typer.Option("--from", metavar=_DATE, help="The first day.")],
    last_text: Annotated[str, typer.Option("--to", metavar=_DATE, help="The last day.")],
    policy: Annotated[list[PolicyName] | None, typer.Option(help="May be repeated. Default: all four.")] = None,
    outages: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file of device, start and end.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Draw outages from the devices' `reliability`.")] = None,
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
    _check_flags((last - first).days, time_limit, outages is not None and seed is not None)
    misbehaviour = misbehaviour_of(misbehave, fault)

    from config.loader import load_site
    from scheduler.backtest.replay import POLICIES
    from scheduler.backtest.runner import Checkpoints, default_state_directory, run_study
    from scheduler.backtest.study import Study, prepared, with_failures
    from scheduler.offline.executors import open_executor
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
    study = with_failures(study, outages, seed, warnings)
    warn(warnings)

    policies = [name for name in POLICIES if not policy or name in policy]
    checkpoints = Checkpoints(state or default_state_directory(), study)
    if fresh:
        checkpoints.forget(policies)
    with (
        open_executor(cluster, 1 if len(policies) == 1 else workers) as executor,
        terminal.showing_progress(len(study.days)) as progress,
    ):
        results = Results(study, run_study(study, policies, executor, checkpoints, progress), tuple(warnings))
    written = write_files(out, report_files(results)) if out else []
    if as_json:
        print_json(results.to_json())
    else:
        terminal.print_results(results)
    list_files(written)
    checkpoints.forget(policies)


def _check_flags(days: int, time_limit: float | None, has_two_sources: bool) -> None:
    problems = out_of_range({"time-limit": time_limit})
    if not 0 <= days <= _MOST_DAYS:
        problems.append(Problem("is before --from" if days < 0 else "is over ten years after --from", place="--to"))
    if has_two_sources:
        problems.append(Problem("Give either --outages or --seed, not both."))
    if problems:
        raise InputError(*problems)
