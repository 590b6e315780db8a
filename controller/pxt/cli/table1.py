"""``pxt table1``."""

# No postponed annotations here: on Python 3.9 Typer would not see the Annotated details.
from itertools import islice
from typing import Annotated, Optional

import typer

from pxt.cli.flags.jobs import (
    CheckpointFlag,
    ClusterFlag,
    JobsFlag,
    RestartsFlag,
    check_job_count,
    progress_bar,
    runner_for,
)
from pxt.cli.optimizing import OptimizeFlag, need_optimize, searched
from pxt.cli.runner import JsonFlag, print_json
from pxt.model import Options, PxtError
from pxt.model.errors import suggestion
from pxt.model.schemes import SHARED_MESH, SHARED_PATH


def table1(
    instances: Annotated[
        Optional[list[str]],
        typer.Argument(metavar="[INSTANCE]...", help="Rows to compute. Default: all 18."),
    ] = None,
    orders: Annotated[
        int, typer.Option(min=1, metavar="N", help="Average over the seeds 1 to N.")
    ] = 10,
    optimize: OptimizeFlag = None,
    restarts: RestartsFlag = None,
    jobs: JobsFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Compute the paper's Table 1 again, beside the published figures."""
    from pxt.formats.shipped import load_shipped
    from pxt.studies.optimize import check_seconds
    from pxt.studies.schemes import verified
    from pxt.studies.table1 import EXACT, PUBLISHED, online_row, protected_plan, row_jobs, total
    from pxt.views.comparison import table1_lines

    names = list(dict.fromkeys(instances or PUBLISHED))
    for name in names:
        if name not in PUBLISHED:
            hint = suggestion(name, PUBLISHED) or f' One is "{EXACT[0]}".'
            raise PxtError(f'"{name}" is not an instance of Table 1.{hint}')
    need_optimize(optimize, restarts=restarts)
    check_seconds(optimize or 0)
    check_job_count(len(names) * (2 * orders + 1), "--orders")
    networks = {name: load_shipped(name) for name in names}
    work = [job for name in names for job in row_jobs(name, networks[name], orders)]
    inputs, interrupted, restarts = (networks, orders, optimize, restarts), False, restarts or 1
    with runner_for("table1", inputs, jobs, cluster, checkpoint) as runner:
        with progress_bar(len(work)) as show:
            results = iter(runner.all_results(work, show))
        rows = [online_row(name, list(islice(results, len(work) // len(names)))) for name in names]
        if optimize is not None:
            cases = {name: (row, "optimized", Options()) for name, row in zip(names, rows)}
            for name, row in zip(names, rows):
                cases[f"{name}, mesh"] = row, "shared_mesh_optimized", Options(SHARED_MESH.name)
            plans = {
                case: protected_plan(networks[row["instance"]], options)
                for case, (row, _, options) in cases.items()
            }
            found, interrupted = searched(runner, plans, optimize, restarts)
            for (row, column, _), (best, costs) in zip(cases.values(), found.values()):
                whole = len(costs) == restarts
                row[column] = verified(best).bandwidth.protection if whole else None

    sums = total([row for row in rows if row["instance"] in EXACT])
    if json:
        searches = {"restarts": restarts} if optimize is not None else {}
        print_json({"format": 1, "orders": orders, **searches, "instances": rows, "sum": sums})
    else:
        print(*table1_lines(rows, sums), "", sep="\n")
        print("In brackets: as published. Section 4 is --algorithm paper.")
        print(f"path is shared-path, {SHARED_PATH.about}, and mesh is shared-mesh.")
        print(f"path, mesh and both pxt columns are means of {orders} random orders.")
        if restarts > 1:
            print(f"Each optimised figure is the best of {restarts} searches.")
        if any(name not in EXACT for name in names):
            print("murakami-kim-standin is not known to be the paper's graph, and is not summed.")
    if interrupted:
        raise typer.Exit(130)
