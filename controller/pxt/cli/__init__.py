"""The ``pxt`` command."""

from pxt.cli import (
    analyze,
    check,
    compare,
    convert,
    drain,
    drill,
    dynamic,
    operate,
    plan,
    serve,
    state,
    table1,
    what_if,
)
from pxt.cli.runner import make_app, run

app = make_app("pxt", "Plan pre-cross-connected trails, and run them on OpenFlow switches.")
app.command()(plan.plan)
app.command()(check.check)
app.command()(convert.convert)
app.command()(check.networks)
for study in analyze.analyze, compare.compare, table1.table1, dynamic.dynamic:
    app.command(rich_help_panel="Studies")(study)
for command in serve.serve, *operate.COMMANDS, what_if.what_if, drill.drill:
    app.command(rich_help_panel="Controller")(command)
app.add_typer(state.app, name="state", rich_help_panel="Controller")
for change in drain.drain, drain.undrain, *operate.NETWORK_COMMANDS:
    app.command(rich_help_panel="Changing the network in service")(change)


def main() -> None:
    run(app)
