"""``pxt table1``."""

# No postponed annotations here: on Python 3.9 Typer would not see the Annotated details.
from typing import Annotated, Optional

import typer

from pxt.cli.optimizing import OptimizeFlag, optimized, progress_bar
from pxt.cli.runner import JsonFlag, print_json
from pxt.model import PxtError
from pxt.model.errors import suggestion


def table1(
    instances: Annotated[
        Optional[list[str]],
        typer.Argument(metavar="[INSTANCE]...", help="Rows to compute. Default: all 18."),
    ] = None,
    orders: Annotated[
        int, typer.Option(min=1, metavar="N", help="Average over the seeds 1 to N.")
    ] = 10,
    optimize: OptimizeFlag = None,
    json: JsonFlag = False,
) -> None:
    """Compute the paper's Table 1 again, beside the published figures."""
    from pxt.studies.schemes import verified
    from pxt.studies.table1 import EXACT, PUBLISHED, online_row, total
    from pxt.views.comparison import table1_lines

    names = list(dict.fromkeys(instances or PUBLISHED))
    for name in names:
        if name not in PUBLISHED:
            hint = suggestion(name, PUBLISHED) or f' One is "{EXACT[0]}".'
            raise PxtError(f'"{name}" is not an instance of Table 1.{hint}')
    rows, first_plans = [], []
    with progress_bar(len(names)) as show:
        for done, name in enumerate(names):
            show(done, name)
            row, plan = online_row(name, orders)
            rows.append(row)
            first_plans.append(plan)
    interrupted = False
    for row, plan in zip(rows, first_plans) if optimize is not None else ():
        row["optimized"] = None
        if optimize is not None and not interrupted:
            best, interrupted = optimized(plan, optimize)
            row["optimized"] = None if interrupted else verified(best).bandwidth.protection

    sums = total([row for row in rows if row["instance"] in EXACT])
    if json:
        print_json({"format": 1, "orders": orders, "instances": rows, "sum": sums})
    else:
        print(*table1_lines(rows, sums), "", sep="\n")
        print("In brackets: as published. Section 4 is --algorithm paper.")
        print(f"path and both pxt columns are means of {orders} random orders.")
        if any(name not in EXACT for name in names):
            print("murakami-kim-standin is not known to be the paper's graph, and is not summed.")
    if interrupted:
        raise typer.Exit(130)
