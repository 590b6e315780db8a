"""The ``pxt-lab`` command."""

from typing import Annotated

import typer

from pxt.cli.drill_outputs import Outputs, show
from pxt.cli.flags.drills import ChartFlag, CsvFlag, HtmlFlag, JunitFlag
from pxt.cli.runner import exit_on_signals, make_app, run
from pxt_lab.cli import compare, drills, flags, up

app = make_app("pxt-lab", "Break a network on Mininet and Open vSwitch, and time its recovery.")
for command in drills.drill, compare.compare, up.up:
    app.command()(command)


@app.command()
def report(
    file: Annotated[
        str, typer.Argument(metavar="RESULT", help="What drill or compare printed with --json.")
    ],
    csv: CsvFlag = None,
    junit: JunitFlag = None,
    html: HtmlFlag = None,
    svg: flags.SvgFlag = None,
    chart: ChartFlag = None,
) -> None:
    """Show a saved result, and write it in other forms."""
    from pxt.drills.results import load_results

    outputs = Outputs(csv, junit, html, chart, svg)
    outputs.check([file])
    results = load_results(file)
    outputs.write(results)
    show(results)


@app.command()
def scenarios() -> None:
    """List the shipped scenarios."""
    from pxt.drills.scenario.steps import load_scenario, shipped_scenarios
    from pxt.views.live import print_table

    found = {name: load_scenario(name) for name in shipped_scenarios()}
    rows = ((name, one.network, one.description) for name, one in found.items())
    print_table(("scenario", "network", "what it shows"), rows)


def main() -> None:
    exit_on_signals()
    run(app)
