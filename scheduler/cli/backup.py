"""`steadyhub backup`: copy the daemon's state while it runs."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError, Problem
from scheduler.cli.common import JsonOption, print_json
from scheduler.cli.serving import DEFAULT_STATE, StateOption


def backup(
    target: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    state: StateOption = DEFAULT_STATE,
    as_json: JsonOption = False,
) -> None:
    """Copy the daemon's state while it runs. The copy is itself a state directory."""
    import os
    import shutil

    from scheduler.store.database import FILE_NAME
    from scheduler.store.store import Store

    store = Store(state)
    store.check_values()  # A damaged copy would pass for a backup.
    draft = target.resolve().parent / f".backup.{os.getpid()}.part"
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(Problem("already exists, and is left as it is", str(target), fix="Name a new folder."))
        (draft / "feeds").mkdir(parents=True)
        store.database.back_up(draft / FILE_NAME)
        for cached in (state / "feeds").glob("*.json"):  # Pushed forecasts live here. Each is replaced in one step.
            shutil.copy(cached, draft / "feeds")
        for file in (draft / FILE_NAME, *(draft / "feeds").iterdir()):
            with file.open("rb") as copy:
                os.fsync(copy.fileno())
        draft.replace(target.resolve())
    except OSError as error:
        raise InputError(Problem(f"no backup was made: {error}", str(target))) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    size = (target / FILE_NAME).stat().st_size
    if as_json:
        print_json({"backup": str(target), "database_bytes": size})
    else:
        print(f"Backed up {size / 1e6:,.1f} MB to {target}. To restore it, give it to `steadyhub run` as --state.")
