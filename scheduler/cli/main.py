"""The `steadyhub` command."""

import io
import sys

import typer

from config.errors import InputError, NoResultError
from scheduler.cli.audit import audit
from scheduler.cli.backtest import backtest
from scheduler.cli.backup import backup
from scheduler.cli.calibrate import calibrate
from scheduler.cli.check import check
from scheduler.cli.day_ahead import day_ahead
from scheduler.cli.demo import demo
from scheduler.cli.export import export
from scheduler.cli.forecast import forecast
from scheduler.cli.import_network import import_network, init_study
from scheduler.cli.init import init
from scheduler.cli.plan import plan
from scheduler.cli.points import points
from scheduler.cli.reliability import reliability
from scheduler.cli.replay import replay
from scheduler.cli.run import run
from scheduler.cli.schema import schema
from scheduler.operation.saved_problems import explain

app = typer.Typer(
    help="Robust scheduling and capacity planning for integrated energy sites.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_STUDIES = (forecast, day_ahead, calibrate, backtest, plan, reliability, import_network, init_study)
for command in (init, check, schema, *_STUDIES, run, points, demo, replay, audit, export, backup):
    app.command()(command)  # Typer writes a name's underscores as dashes.


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may hold letters that the terminal's encoding lacks
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except NoResultError as error:
        print(f"No result: {explain(error)}", file=sys.stderr)
        sys.exit(3)
