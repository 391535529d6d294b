"""A device type is its three files and an entry in the list: the diesel of the docs, and a made-up store."""

import ast
import re
import shutil
import subprocess
import sys

import pytest

from config.device_types import DEVICE_TYPES
from tests.support import ROOT

PACKAGES = ("config", "forecasts", "models", "scheduler")
HERE = ROOT / "tests" / "new_types"


@pytest.fixture
def source(tmp_path):
    for folder in (*PACKAGES, "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copytree(HERE / "reservoir", tmp_path, dirs_exist_ok=True)
    page = (ROOT / "docs" / "adding-a-device.md").read_text(encoding="utf-8")
    for path, code in re.findall(r"^```python\n# (\S+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        (tmp_path / path).write_text(code, encoding="utf-8")
    imports = "from config.diesel import Diesel\nfrom config.reservoir import Reservoir\n"
    edit(tmp_path / "config/device_types.py", "\nAnyDevice = ", f"\n{imports}AnyDevice = Diesel | Reservoir | ")
    return tmp_path


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert text.count(old) == 1
    file.write_text(text.replace(old, new), encoding="utf-8")


def python(source, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=source, capture_output=True, text=True, check=False)


def test_the_new_types_work_everywhere(source):
    done = python(source, "-m", "pytest", "-q", "tests/new_types/with_new_types.py")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("models/devices/diesel.py", "def largest_draw_kw", "def other", "DieselModel lacks largest_draw_kw"),
        ("models/devices/reservoir.py", "measured_as =", "other =", "ReservoirModel lacks measured_as"),
        ("models/devices/diesel.py", "@register", "", "Diesel has no model"),
        ("models/audit/diesel.py", "@rule()", "", "Diesel has no rule"),
        ("config/diesel.py", "def most_fed_kw", "def other", "Diesel lacks most_fed_kw"),
    ],
)
def test_a_missing_answer_fails_on_import(source, file, old, new, message):
    edit(source / file, old, new)
    assert f"TypeError: {message}" in python(source, "-c", "import models.audit, models.catalogue").stderr


def test_only_the_schema_the_audit_its_own_model_and_its_own_physics_import_a_type():
    types, importers = {kind.__name__ for kind in DEVICE_TYPES}, {}
    for file in (file for package in PACKAGES[1:] for file in (ROOT / package).rglob("*.py")):
        imports = (node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.ImportFrom))
        if names := types & {name.name for node in imports if node.module.startswith("config") for name in node.names}:
            importers[file.relative_to(ROOT)] = names
    folders = {"models/audit", "models/devices", "models/networks", "scheduler/simulation/physics"}
    assert {file.parent.as_posix() for file in importers} == folders
    assert {len(names) for file, names in importers.items() if file.parent.name == "devices"} == {1}
