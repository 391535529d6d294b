"""The bundled sites: one folder each, holding a site.yaml and the files that it reads."""

from pathlib import Path

from config.errors import InputError, Problem
from config.suggest import suggest

STARTER = "starter"


def example_names() -> list[str]:
    return sorted(site.parent.name for site in Path(__file__).parent.glob("*/site.yaml"))


def example_folder(name: str) -> Path:
    if name not in (names := example_names()):
        raise InputError(Problem(f"there is no example {name!r}", fix=suggest(name, names, "examples")))
    return Path(__file__).parent / name


def example_site(name: str) -> Path:
    return example_folder(name) / "site.yaml"
