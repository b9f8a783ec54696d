"""The `--overwrite` flag of the commands that remake an agent's weights or data."""

from pathlib import Path
from typing import Annotated

import typer

from tac_env.outputs import Kind, check_output

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]


def check_out(out: Path, overwrite: bool, kind: Kind) -> None:
    """Raise now, and not after the work, if `out` cannot be written or must not be replaced.

    Even with `overwrite`, a file that is not of the given `kind` is left alone.
    """
    if out.is_file() and not overwrite:
        raise typer.BadParameter(
            f"{out} already exists: give --out with another name, or --overwrite to replace it"
        )
    try:
        check_output(out, kind)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
