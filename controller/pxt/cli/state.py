"""``pxt state``."""

from typing import Annotated

import typer

from pxt.cli.runner import printable
from pxt.model.words import counted

app = typer.Typer(help="Move or back up a controller's state.", no_args_is_help=True)


@app.command()
def copy(
    source: Annotated[
        str, typer.Argument(metavar="FROM", help="An SQLite file, or etcd://HOST:PORT/NAME.")
    ],
    target: Annotated[
        str, typer.Argument(metavar="TO", help="The same. No controller may use it.")
    ],
    force: Annotated[bool, typer.Option("--force", help="Replace what TO holds.")] = False,
) -> None:
    """Copy a state. One in etcd can be copied while its controllers run."""
    from pxt.service.state_copy import copy_state

    count, name = copy_state(source, target, force=force)
    print(printable(f"Copied {counted(count, 'demand')} to {name}."))
