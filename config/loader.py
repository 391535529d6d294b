"""Reads a site file."""

from pathlib import Path

from ruamel.yaml import YAML

from config.site import Site


def load_site(path: Path) -> Site:
    return Site.model_validate(YAML(typ="safe").load(path), context={"directory": path.resolve().parent})
