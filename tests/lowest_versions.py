"""Prints pip constraints that hold each dependency to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

USERS_EXTRAS = ("solar", "cluster", "modbus", "opcua", "pandapower")


def constraints():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [one for extra in USERS_EXTRAS for one in project["optional-dependencies"][extra]]
    for requirement in (*project["dependencies"], *extras):
        if not (found := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            raise SystemExit(f"pyproject.toml: {requirement} has no lower bound. Write it as name>=version.")
        yield f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    print(*constraints(), sep="\n")
