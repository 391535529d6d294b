"""The styles and scripts that pages need, all from installed packages."""

from importlib.resources import files


def asset(name: str) -> str:
    """`plotly.min.js`, or a file in `static/`."""
    folder = files("plotly") / "package_data" if name == "plotly.min.js" else files("scheduler.pages") / "static"
    return (folder / name).read_text(encoding="utf-8")
