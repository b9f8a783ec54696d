"""The `--overwrite` flag of the commands that remake an agent's weights or data."""

from pathlib import Path
from typing import Annotated

import typer

from tac_env.files import check_writable

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]


def check_out(out: Path, overwrite: bool) -> None:
    """Raise now, and not after the work, if `out` cannot be written or must not be replaced."""
    try:
        check_writable(out)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    if out.exists() and not overwrite:
        raise typer.BadParameter(
            f"{out} already exists: give --out with another name, or --overwrite to replace it"
        )
