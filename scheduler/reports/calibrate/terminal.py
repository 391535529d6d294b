"""A calibration's progress and results in the terminal."""

import io
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress
from ruamel.yaml import YAML

from config.uncertainty import Uncertainty
from forecasts.calibration import Calibration, Coverage
from scheduler.reports.terminal import plain, print_table

_FEW_DAYS = 60


@contextmanager
def showing_progress() -> Iterator[Callable[[int, int], None]]:
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Fitting", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def uncertainty_block(uncertainty: Uncertainty) -> dict[str, Any]:
    block = uncertainty.model_dump(mode="json", exclude_none=True)
    for series in block["series"].values():
        if not series["balanced"]:
            del series["balanced"]
    return block


def as_yaml(document: Mapping[str, Any]) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style, yaml.width = None, 1000
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.dump(dict(document), text)
    return text.getvalue()


def print_calibration(fitted: Calibration, tested: Coverage | None, asked: float, joint: bool) -> None:
    days = list(fitted.held_out.days)
    goal = "all series stay in the set at once" if joint else "each series, taken alone, stays in its set"
    print(f"Fitted on {len(days)} days from {days[0]} to {days[-1]}, so that on {100 * asked:g}% of days {goal}.\n")
    _print_figures(fitted, tested)
    print("\nHeld out: each fifth of the period against a set fitted on the other four.")
    if tested:
        print(f"Test: {len(tested.days)} days from {min(tested.days)} to {max(tested.days)} against the set below.")
    for line in _remarks(fitted):
        print(plain(line))
    if set_aside := (*fitted.set_aside, *(tested.set_aside if tested else ())):
        print("\nSet aside:", *(f"  {plain(str(aside))}" for aside in set_aside), sep="\n")


def print_keys(bias: Mapping[str, Any], persistence: Mapping[str, Any], block: dict[str, Any]) -> None:
    """What to paste: each feed's `bias` and `persistence`, and the `uncertainty` block."""
    for feed in {**bias, **persistence}:
        print()
        if feed in bias:
            print(f"# The set holds for corrected forecasts only. Give the feed {plain(feed)!r} this key:")
            print(as_yaml({"bias": bias[feed]}), end="")
        if feed in persistence:
            print(f"# To carry measured errors forward at the fitted rates, add this to the feed {plain(feed)!r}:")
            print(as_yaml({"persistence": persistence[feed]}), end="")
    print("\n# Paste this into the site file, in place of its present block:")
    print(as_yaml({"uncertainty": block}), end="")


def _print_figures(fitted: Calibration, tested: Coverage | None) -> None:
    coverages = {"Held out": fitted.held_out} | ({"Test": tested} if tested else {})
    rows = [
        [
            name,
            f"{bias.mean_error:+,.4g}" if abs(bias.mean_error) < 1000 else f"{bias.mean_error:+,.0f}",
            f"{bias.scale - 1:+.1%}",
            ("corrected" if name in fitted.scales else f"forecast runs {'low' if bias.mean_error > 0 else 'high'}")
            if bias.clear
            else "none shown",
            *(f"{coverage.by_series[name]:.1%}" for coverage in coverages.values()),
        ]
        for name, bias in fitted.bias.items()
    ]
    rows.append(["All at once", "", "", "", *(f"{coverage.joint:.1%}" for coverage in coverages.values())])
    print_table(("Series", "Outturn - forecast", "Of forecast", "Bias", *coverages), rows, left=(0, 3))


def _remarks(fitted: Calibration) -> Iterator[str]:
    if balanced := [name for name in fitted.bias if fitted.uncertainty.series[name].balanced]:
        yield f"The errors of {', '.join(balanced)} largely cancel within each day, which supports `balanced`."
    else:
        yield "No series is `balanced`: their errors do not cancel within a day reliably enough."
    if not fitted.scales and any(bias.clear for bias in fitted.bias.values()):
        yield "The set allows for the bias. To take it out of the forecasts instead, add --correct-bias."
    if fitted.exact:
        yield f"The forecast of {', '.join(fitted.exact)} was never wrong, and gets no set."
    if len(fitted.held_out.days) < _FEW_DAYS:
        yield f"With fewer than {_FEW_DAYS} days the coverage is a rough figure, and other seasons may differ."
