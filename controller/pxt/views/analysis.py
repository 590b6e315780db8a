"""An analysis of failures as text, CSV and a page."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from pxt.formats import plan_to_json
from pxt.formats.export import as_text
from pxt.model import Plan
from pxt.model.failures import MINUTES_A_YEAR
from pxt.model.schemes import REROUTE, title_of
from pxt.model.words import counted, some
from pxt.views.comparison import aligned
from pxt.views.pages import map_page

Entry = Mapping[str, Any]
_SHOWN = 5
_COUNTS = {
    "hit": "hit",
    "restored": "restored",
    "no_path": "no path",
    "both_routes": "both routes",
    "contention": "contention",
}


def minutes(value: float) -> str:
    return f"{value:,.1f}" if value >= 10 else f"{value:.3g}"


def _downtime(entry: Entry) -> tuple[str, str]:
    least, most = (minutes(share * MINUTES_A_YEAR) for share in entry["unavailability_bounds"])
    return minutes(entry["minutes_a_year"]), f"{least} to {most}"


def _name(failure: Entry) -> str:
    return f"{failure['kind']} {failure['name']}"


def _method(method: Entry) -> str:
    depth = counted(method["depth"], "failure")
    words = f"every sequence of up to {depth} ({method['enumerated']:,})"
    if not method["samples"]:
        return words
    error = minutes(method["sampling_error"] * MINUTES_A_YEAR)
    return (
        f"{words}; the other {100 * method['not_enumerated']:.3g}% of the time is sampled "
        f"({method['samples']:,} samples, seed {method['seed']}, 95% within {error} minutes)"
    )


def facts(found: Entry) -> list[tuple[str, str]]:
    routes = "with" if found["restore"] else "without"
    plan = f"{title_of(found['scheme'])}, {counted(len(found['demands']), 'demand')}"
    is_reactive = found["scheme"] == REROUTE.name
    bare = sum(not demand["protected"] and not is_reactive for demand in found["demands"])
    plan += f", {bare:,} of them unprotected" * bool(bare)
    plan += f", and {len(found['blocked']):,} blocked" * bool(found["blocked"])
    rows = [("Plan", f"{plan}; {routes} temporary routes")]
    if mean := found["mean"]:
        estimate, bounds = _downtime(mean)
        rows += [
            (
                "Downtime",
                f"{estimate} minutes a year for the mean demand, bounds {bounds} (modelled)",
            ),
            ("Assumed", found["assumptions"]["words"]),
            ("Method", _method(found["method"])),
        ]
    return rows


def caveats(found: Entry) -> Iterator[str]:
    if found["two_cuts_sampled"] is not None:
        yield (
            "There are too many pairs of cuts to try. Their counts are scaled up from a sample of "
            f"{found['two_cuts_sampled']:,}, and only sampled pairs are ranked. See --max-cases."
        )
    if mean := found["mean"]:
        least, most = mean["unavailability_bounds"]
        if most - least > 0.1 * mean["unavailability"]:
            yield "The bounds are wide, so the estimate rests on what is sampled. See --max-cases."
        if found["method"]["not_enumerated"] > 0.5:
            yield "Many failures are present at most times, so the cost of each is only rough."
    if found["blocked"]:
        yield f"Blocked demands are left out: {some(found['blocked'])}."
    if found["missing"]:
        yield found["missing"]


def counts_table(found: Entry) -> list[list[str]]:
    """Each demand is counted once for each failure, or ordered pair, that hits it."""
    titles = {**_COUNTS, **({"temporary": "temporary", "down": "down"} if found["restore"] else {})}
    totals = {}
    for kind in "link", "risk", "node":
        if own := [one for one in found["single_failures"] if one["kind"] == kind]:
            own = [{**one, "down": len(one["down"])} for one in own]
            totals[f"each of {counted(len(own), kind)}"] = {
                k: sum(e[k] for e in own) for k in titles
            }
    sampled = " (sampled)" * (found["two_cuts_sampled"] is not None)
    totals[f"two cuts{sampled}"] = {**found["two_cuts"], **(found["two_cuts_with_restore"] or {})}
    rows = ([name, *(f"{counts[key]:,}" for key in titles)] for name, counts in totals.items())
    return [["demands under", *titles.values()], *rows]


def _ranked(entries: Iterable[Entry]) -> list[Entry]:
    """Single failures by the downtime that they cost, or without rates by the demands they lose."""
    cost = [(one, one["minutes_a_year"]) for one in entries]
    ranked = [(one, len(one["down"]) if known is None else known) for one, known in cost]
    return [one for one, value in sorted(ranked, key=lambda pair: -pair[1]) if value]


def _section(head: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> list[str]:
    return ["", *aligned([row[:width] for row in (head, *rows[:_SHOWN])])] if rows else []


def lines(found: Entry) -> list[str]:
    has_rates = bool(found["mean"])
    text = [
        f"{caption:10}{words}" for caption, words in [("Network", found["network"]), *facts(found)]
    ]
    text += ["", *aligned(counts_table(found))]
    demands = [demand for demand in found["demands"] if demand["unavailability"]]
    demands.sort(key=lambda demand: -demand["unavailability"])
    rows = [[f"{d['id']}  {' - '.join(d['ends'])}", *_downtime(d)] for d in demands[:_SHOWN]]
    text += _section(["worst demands", "minutes a year", "bounds"], rows, 3)

    def cost(entry: Entry) -> str:
        return minutes(entry["minutes_a_year"] or 0)

    for kind in "link", "risk", "node":
        own = _ranked(one for one in found["single_failures"] if one["kind"] == kind)
        rows = [[one["name"], str(len(one["down"])), cost(one)] for one in own]
        text += _section(
            [f"costliest {kind}s", "down alone", "minutes a year"], rows, 2 + has_rates
        )
    rows = [
        [
            " and ".join(f["name"] if f["kind"] == "link" else _name(f) for f in pair["failures"]),
            " or ".join(map(str, sorted({len(pair[k]["down"]) for k in ("in_order", "reversed")}))),
            cost(pair) if has_rates else f"{pair['more_than_alone']:g}",
        ]
        for pair in found["pairs"]
    ]
    text += _section(
        ["costliest pairs", "down", "minutes a year" if has_rates else "more than alone"], rows, 3
    )
    notes = ["A failure's minutes are what it costs the mean demand."] * has_rates
    return [*text, "", *notes, *caveats(found)]


def demands_csv(found: Entry) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    figures = "unavailability", "unavailability_least", "unavailability_most", "minutes_a_year"
    names = "id", "source", "target", "protected", "links_that_take_it_down"
    writer.writerow([*names, *(f"modelled_{name}" for name in figures)])
    fatal = [{*one["down"]} for one in found["single_failures"] if one["kind"] == "link"]
    for one in found["demands"]:
        shares = one["unavailability"], *(one["unavailability_bounds"] or [None, None])
        cuts = sum(one["id"] in down for down in fatal)
        names_given = map(as_text, (one["id"], *one["ends"]))
        writer.writerow(
            [*names_given, str(one["protected"]).lower(), cuts, *shares, one["minutes_a_year"]]
        )
    return text.getvalue()


def page(found: Entry, plan: Plan) -> str:
    from pxt.views.outcomes import down_after

    def cost(entry: Entry) -> dict[str, Any] | None:
        value = entry["minutes_a_year"]
        bounds = {"bounds": _downtime(entry)[1]} if entry.get("unavailability_bounds") else {}
        return None if value is None else {"value": value, "words": minutes(value), **bounds}

    def outcomes(cases: list[list[int]], entries: Iterable[Entry]) -> Iterator[dict[str, Any]]:
        """The analysis counts the demands on temporary routes, but the map needs their ids."""
        for case, entry, unserved in zip(cases, entries, down_after(plan, links, cases)):
            down = {*entry["down"]}
            temporary = [name for name in unserved if name not in down]
            yield {"failures": case, "down": entry["down"], "temporary": temporary}

    def identity(failure: Entry) -> object:
        """Two links can have one label, as a-b to c and a to b-c do."""
        return failure["kind"], failure["name"], *map(tuple, failure["links"])

    singles = found["single_failures"]
    links = [{tuple(link) for link in one["links"]} for one in singles]
    numbers = {identity(one): number for number, one in enumerate(singles)}
    cases = [[numbers[identity(one)] for one in pair["failures"]] for pair in found["pairs"]]
    firsts = outcomes(cases, (pair["in_order"] for pair in found["pairs"]))
    seconds = outcomes([case[::-1] for case in cases], (p["reversed"] for p in found["pairs"]))
    data = {
        "plan": plan_to_json(plan),
        "downtimes": [[demand["id"], cost(demand)] for demand in found["demands"]],
        "failures": [
            {**one, **outcome, "minutes": cost(one)}
            for one, outcome in zip(singles, outcomes([[n] for n in range(len(links))], singles))
        ],
        "pairs": [
            {"minutes": cost(pair), "orders": [a] if a["down"] == b["down"] else [a, b]}
            for pair, a, b in zip(found["pairs"], firsts, seconds)
        ],
    }
    ranking = (
        "by modelled minutes down a year. A failure's minutes are what it costs the mean demand"
        if found["mean"]
        else "by counts: the cuts and listed pairs that take a demand down, or the demands lost"
    )
    blocked = ["Blocked demands are left out. They are at the end of the list of demands."]
    return map_page(
        '{% extends "analysis.html" %}',
        plan.network,
        data,
        facts=[*facts(found), ("Ranked", ranking)],
        caveats=list(caveats({**found, "blocked": []})) + blocked * bool(found["blocked"]),
        counts=counts_table(found),
    )
