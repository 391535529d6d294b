"""The styles and scripts that pages need, all from installed packages."""

from importlib.resources import files

_SHARED = ("base.css", "charts.js")


def asset(name: str) -> str:
    """The text of `plotly.min.js`, or of a file in a `static/` folder."""
    if name == "plotly.min.js":
        return (files("plotly") / "package_data" / name).read_text(encoding="utf-8")
    package = "scheduler.reports" if name in _SHARED else "scheduler.dashboard"
    return (files(package) / "static" / name).read_text(encoding="utf-8")
