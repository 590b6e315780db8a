"""The ``pxt-lab`` command."""

import signal
from typing import Annotated

import typer

from pxt.cli.runner import make_app, run
from pxt_lab.cli import compare, drills, flags, up
from pxt_lab.cli.outputs import Outputs, show

app = make_app("pxt-lab", "Break a network on Mininet and Open vSwitch, and time its recovery.")
for command in drills.drill, compare.compare, up.up:
    app.command()(command)


@app.command()
def report(
    file: Annotated[
        str, typer.Argument(metavar="RESULT", help="What drill or compare printed with --json.")
    ],
    csv: flags.CsvFlag = None,
    junit: flags.JunitFlag = None,
    html: flags.HtmlFlag = None,
    svg: flags.SvgFlag = None,
    chart: flags.ChartFlag = None,
) -> None:
    """Show a saved result, and write it in other forms."""
    from pxt_lab.drill.results import load_results

    outputs = Outputs(csv, junit, html, chart, svg)
    outputs.check([file])
    results = load_results(file)
    outputs.write(results)
    show(results)


@app.command()
def scenarios() -> None:
    """List the shipped scenarios."""
    from pxt.views.live import print_table
    from pxt_lab.scenario.steps import load_scenario, shipped_scenarios

    found = {name: load_scenario(name) for name in shipped_scenarios()}
    rows = ((name, one.network, one.description) for name, one in found.items())
    print_table(("scenario", "network", "what it shows"), rows)


def _exit_on(number: int, _: object) -> None:
    # Not KeyboardInterrupt alone, which Mininet's prompt would swallow.
    raise SystemExit(128 + number)


def main() -> None:
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, _exit_on)
    run(app)
