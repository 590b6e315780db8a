"""Results as CSV and as JUnit XML."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

from pxt.drills.report.comparison import title
from pxt.drills.report.text import step_line
from pxt.drills.results import Result
from pxt.drills.step_result import Frames, Split

_FRAMES = [name for name in Frames.model_fields if name != "split_ms"]
_SETTINGS = "failover", "flow_cache", "control_delay", "cross_connect_delay"
_COLUMNS = [
    *("network", "scheme", "failover", "flow_cache", "modelled_control_delay_ms"),
    *("modelled_cross_connect_delay_ms", "step", "action", "fault", "demand", "restored"),
    *("outage_ms", "reversion_ms", *_FRAMES, *(f"{part}_ms" for part in Split.model_fields)),
    *("outage_least_ms", "outage_most_ms", "mark", "timed_finely", "modelled_outage_ms"),
    *("stall_ms", "disturbed", "method", "propagation", "controller_at", "machine"),
    *("label", "handshake", "cross_connects_at_once", "temporary"),
]


def _cell(value: object) -> object:
    """A spreadsheet would run a name such as ``=1+1``, so it gets the mark of plain text."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]", value) else value


def _rows(result: Result) -> Iterator[list[object]]:
    run = [
        result.plan["network"]["name"],
        None if result.controller else result.plan["options"]["scheme"],
    ]
    run += map(result.settings.get, _SETTINGS)
    for step in result.steps:
        for name in dict.fromkeys([*step.affected, *step.frames]):
            frames = step.frames[name].model_dump() if name in step.frames else {}
            split = frames.get("split_ms") or {}
            yield [
                *(*run, step.step, step.action, step.is_fault, name),
                name in step.restored if name in step.affected else None,
                *(step.outage_ms.get(name), step.reversion_ms.get(name)),
                *(*map(frames.get, _FRAMES), *map(split.get, Split.model_fields)),
                *step.outage_bounds_ms.get(name, (None, None)),
                step.mark.get(name),
                None if step.timed is None else name in step.timed,
                step.predicted_ms.get(name),
                *((step.stall_ms, step.disturbed) if result.method != "gap" else (None, None)),
                *(result.method, *map(result.settings.get, ("propagation", "controller_at"))),
                *(step.machine, result.plan.get("label")),
                *map(result.settings.get, ("handshake", "cross_connects_at_once")),
                name in step.temporary,
            ]


def to_csv(results: Sequence[Result]) -> str:
    """One row for each step and demand."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows(map(_cell, row) for result in results for row in _rows(result))
    return text.getvalue()


def to_junit(results: Sequence[Result]) -> str:
    """A suite for each drill, with a case for each step and one for the drill as a whole."""
    root = ElementTree.Element("testsuites")
    for result in results:
        name = f"{result.plan['network']['name']}, {title(result)}"
        cases = [(f"{s.step}: {s.action}", step_line(s), s.failures) for s in result.steps]
        overall = result.failures[sum(len(step.failures) for step in result.steps) :]
        overall += [] if result.complete or overall else ["the drill was stopped early"]
        cases.append(("the whole drill", f"outage: {result.summary.outage_ms}", overall))
        failed = sum(bool(failures) for _, _, failures in cases)
        skipped = result.live.skipped if result.live else []
        counts = {"tests": str(len(cases) + len(skipped)), "failures": str(failed), "errors": "0"}
        counts |= {"skipped": str(len(skipped))} if skipped else {}
        suite = ElementTree.SubElement(root, "testsuite", counts, name=name)
        for caption, output, failures in cases:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=caption)
            if failures:
                ElementTree.SubElement(case, "failure", message=failures[0]).text = "\n".join(
                    failures
                )
            ElementTree.SubElement(case, "system-out").text = output
        for one in skipped:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=one.action)
            ElementTree.SubElement(case, "skipped", message=one.reason)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, "unicode")
    # XML has no way to write these at all.
    text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
