"""What ``pxt`` and ``pxt-lab`` have in common: errors, output, exit status and ``--version``."""

# No "from __future__ import annotations": Typer then misreads Annotated on Python 3.9.
import io
import json
import os
import signal
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Optional

import typer
from typer.core import TyperGroup

from pxt.cli.progress import stages_shown
from pxt.model.errors import CheckFailed, PxtError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]


def printable(text: str) -> str:
    """Escape what would break a line or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def note(message: str) -> None:
    """Tell the user something on standard error."""
    print(printable(message), file=sys.stderr)


def print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))


def check_writable(path: Path, flag: str, in_use: Iterable[str]) -> None:
    """Find out now, and not after a long run. ``in_use`` are the command's other files."""
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PxtError(f"{path}: cannot be written. Give {flag} a file in an existing folder.")
    for other in map(Path, in_use):
        if path.samefile(other) if path.exists() and other.exists() else path == other:
            raise PxtError(
                f"{path}: this is the input or another output. Give {flag} another file."
            )


def check_outputs(inputs: Iterable[str], **files: Optional[Path]) -> None:
    """The same for each flag's file, if it is given."""
    in_use = list(inputs)
    for flag, path in files.items():
        if path:
            check_writable(path, f"--{flag}", in_use)
            in_use.append(str(path))


def output_file(summary: str) -> Any:
    return typer.Option(metavar="FILE", help=summary, rich_help_panel="Output")


class _Commands(TyperGroup):
    """Turns the errors that are the user's to fix into one line and an exit status."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _hide_flag_types(self, ctx)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        try:
            try:
                with stages_shown():
                    return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except KeyboardInterrupt:
            raise typer.Exit(130) from None
        except BrokenPipeError:
            _drop_output()
            raise typer.Exit(141) from None
        except PxtError as error:
            note(" ".join(str(error).splitlines()))
            raise typer.Exit(1 if isinstance(error, CheckFailed) else 2) from None
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            note(f"{place}{error.strerror or error}")
            try:
                sys.stdout.flush()
            except OSError:
                _drop_output()
        raise typer.Exit(2)


def _hide_flag_types(command: Any, ctx: Any) -> None:
    """Typer's help would show ``<bool>`` beside a flag, as if that took a value."""
    for parameter in command.get_params(ctx):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for inner in getattr(command, "commands", {}).values():
        _hide_flag_types(inner, ctx)


def _drop_output() -> None:
    """Keep Python from failing again when it flushes standard output at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pxt-sdn {version('pxt-sdn')}")
        raise typer.Exit


def make_app(name: str, summary: str) -> typer.Typer:
    """A command with subcommands. PxtError and OSError exit with 2, Ctrl-C with 130."""
    app = typer.Typer(
        name=name,
        help=summary,
        cls=_Commands,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def options(
        version: Annotated[
            bool,
            typer.Option(
                "--version", callback=_show_version, is_eager=True, help="Show the version."
            ),
        ] = False,
    ) -> None:
        pass

    return app


def exit_on_signals() -> None:
    """Have SIGTERM and SIGHUP unwind the stack, so that what was broken is mended."""

    def leave(number: int, _: object) -> None:
        # Not KeyboardInterrupt alone, which Mininet's prompt would swallow.
        raise SystemExit(128 + number)

    for name in {"SIGTERM", "SIGHUP"} & {*dir(signal)}:
        signal.signal(getattr(signal, name), leave)


def run(app: typer.Typer) -> None:
    """Run a command made by ``make_app`` as this process."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the locale
    app(prog_name=app.info.name)
