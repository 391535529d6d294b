"""Time to a 1% proof on the benchmark days, beside an earlier commit in the same run.

The two take turns, each solve in a new process, and each day counts with its best time.

python -m benchmarks.against_release a6ec1f3
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from benchmarks.cases import OUTSIDE, print_header, print_row
from benchmarks.day_ahead import CASES

ROOT = Path(__file__).parents[1]
SOLVE = """
import sys
from benchmarks.cases import Settings, _solve, conditions_of, site_named
site = site_named(sys.argv[1])
timing = _solve(site, conditions_of(site, sys.argv[2]), Settings(0.01, float(sys.argv[3])))
print(timing.seconds, timing.is_proven)
"""


@contextmanager
def checkout_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        (earlier := Path(folder, "checkout")).mkdir()
        Path(folder, OUTSIDE.parent.name).symlink_to(OUTSIDE.parent)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x"], cwd=earlier, input=archive.stdout, check=True)
        yield earlier


def timed_in(checkout: Path, name: str, day: str, cap: float) -> tuple[float, bool]:
    command = [sys.executable, "-c", SOLVE, name, day, str(cap)]
    seconds, is_proven = subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, check=True).stdout.split()[-2:]
    return float(seconds), is_proven == b"True"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--cap", type=float, default=120, help="seconds for each solve")
    arguments = parser.parse_args()
    with checkout_of(arguments.commit) as earlier:
        print_header("Case", arguments.commit, "This checkout", "Ratio")
        rows = []
        for name, day in CASES:
            runs = [timed_in(each, name, day, arguments.cap) for each in (earlier, ROOT) * arguments.repeats]
            best = min(runs[::2]), min(runs[1::2])
            rows.append((best[0][0], best[1][0]))
            cells = (f"{seconds:.2f} s{'' if is_proven else ', unproven'}" for seconds, is_proven in best)
            print_row(f"`{name}` {day}", *cells, f"{rows[-1][1] / rows[-1][0]:.2f}")
    before, now = (median(times) for times in zip(*rows, strict=True))
    print(f"\nMedian {before:.2f} s and {now:.2f} s: {now / before:.2f} times.", end=" ")
    print(f"Median of the ratios: {median(new / old for old, new in rows):.2f}.")


if __name__ == "__main__":
    main()
