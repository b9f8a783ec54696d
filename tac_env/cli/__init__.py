"""The `tac` command."""

import contextlib
import inspect
import io
import sys
from typing import Annotated

import typer

from tac_env.cli import audits, compare, compiling, games, hosting, network, reports, training
from tac_env.cli.output import only_json_on_stdout
from tac_env.cli.restarting import MustRestart, restart
from tac_env.evaluation.supervisor import RunError
from tac_env.extras import MissingExtraError
from tac_env.lookup.entrant import policy_names
from tac_env.versions import package_version
from tac_env.views.text import IN_ASCII, printable

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_POLICIES = f"The built-in policies are {', '.join(policy_names())}."
for _command in (
    *(games.play, games.replay, audits.audit),
    training.train,
    *(compare.evaluate, compare.tournament, compare.population, compare.benchmark),
    *(reports.report, reports.compare),
    *(hosting.serve, network.connect),
    compiling.compile,
):
    _takes_policies = {"agent", "agents"} & {*inspect.signature(_command).parameters}
    app.command(
        short_help=str(_command.__doc__).partition("\n")[0],  # which is then wrapped, and not cut
        epilog=_POLICIES if _takes_policies else None,
    )(_command)


@app.callback(invoke_without_command=True, epilog=_POLICIES)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Play, replay, audit and compare games of TAC Travel."""
    if version or context.invoked_subcommand is None:
        typer.echo(package_version("tac-travel") if version else context.get_help())
        raise typer.Exit


def main() -> None:
    """A user's mistake gets one line and exit status 2; a run that cannot be trusted, 3."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=IN_ASCII)
    as_json = "--json" in sys.argv and "--help" not in sys.argv
    try:
        with only_json_on_stdout() if as_json else contextlib.nullcontext():
            status = app(prog_name="tac", standalone_mode=False)
    except MustRestart:
        restart()
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except RunError as error:
        print(f"tac: {error}", file=sys.stderr)
        status = 3
    except OSError as error:
        status = _mistake(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, MissingExtraError) as error:
        status = _mistake(str(error))
    except Exception as error:
        if not hasattr(error, "format_message"):  # how Typer's usage errors are told in any version
            raise
        status = _mistake(error.format_message())
    if status == 130:
        print("tac: interrupted", file=sys.stderr)
    sys.exit(status or 0)


def _mistake(message: str) -> int:
    print(f"tac: {printable(' '.join(message.splitlines()))}", file=sys.stderr)
    return 2
