"""Times the reading of a made-up ten-year file of 15-minute values, in several spellings. The aim is under 3 s.

Run: python -m benchmarks.read_file [--quick]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from forecasts.files import read_table

ZONE = "Europe/Berlin"
AIM_SECONDS = 3


def made_up_frame(years: int) -> pd.DataFrame:
    times = pd.date_range("2015-01-01", f"{2015 + years}-01-01", freq="15min", tz=ZONE, inclusive="left")
    random = np.random.default_rng(0)
    columns = {name: random.uniform(0, 5000, len(times)).round(2) for name in ("power_kw", "heat_kw", "wind_kw")}
    return pd.DataFrame({**columns, "price": random.normal(0.1, 0.1, len(times)).round(5)}, index=times)


def spellings(frame: pd.DataFrame) -> dict[str, str]:
    def csv(stamps: object, **options: str) -> str:
        return frame.set_axis(stamps).to_csv(index_label="time", **options)

    wall, end = frame.index.tz_localize(None), (frame.index + pd.Timedelta("15min")).tz_localize(None)
    german = wall.strftime("%d.%m.%Y %H:%M")
    return {
        "ISO 8601 with offsets": csv(frame.index.astype(str)),
        "local time, decimal commas": csv(german, sep=";", decimal=","),
        "US dates with AM and PM": csv(wall.strftime("%m/%d/%Y %I:%M %p")),
        "ranges": csv(german + " - " + end.strftime("%d.%m.%Y %H:%M")),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one year in place of ten")
    frame = made_up_frame(1 if parser.parse_args().quick else 10)
    print(f"{len(frame):,} rows of {frame.shape[1]} series; the aim for ten years is under {AIM_SECONDS} s")
    print(f"{'spelling':28}{'MB':>6}{'seconds':>9}{'CPU':>7}{'x pandas.read_csv':>19}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.csv"
        for name, text in spellings(frame).items():
            path.write_text(text)
            started, cpu = time.perf_counter(), time.process_time()
            table = read_table(path, ZONE)
            seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
            for column in frame:
                np.testing.assert_array_equal(table.series[column].values, frame[column])
                np.testing.assert_array_equal(table.series[column].starts, frame.index.as_unit("s").asi8)
            # The yardstick only splits the cells: it leaves the stamps as text.
            started = time.process_time()
            pd.read_csv(path, **({"sep": ";", "decimal": ","} if ";" in text[:100] else {}))
            ratio = cpu / (time.process_time() - started)
            print(f"{name:28}{len(text) / 1e6:6.1f}{seconds:9.2f}{cpu:7.2f}{ratio:19.1f}")


if __name__ == "__main__":
    main()
