"""The demands in a file of any format, between the nodes of a network."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

from pxt.formats.building.build import names_in
from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Account, Draft
from pxt.formats.building.volumes import NO_VOLUMES, Volumes, exact_volume
from pxt.formats.demands import DemandEntry, expand_entries, not_a_node
from pxt.formats.detect import read_content
from pxt.formats.graphs import gnpy
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.table import Table
from pxt.formats.parsing.text import MAX_DEMANDS, Notify, error_at
from pxt.formats.parsing.workbook import Workbook
from pxt.formats.plan_file import is_plan
from pxt.formats.tables.demands import OWN_HEADINGS, DemandTable
from pxt.formats.tables.sheets import demand_sheet
from pxt.model import Demand, PxtError

_NO_DEMANDS = "there are no demands in this file"


class DemandReader:
    """``names`` gives the node for each name that a demand may use, the nodes' own first.

    With a ``rate``, numbers are volumes and not counts.
    """

    def __init__(
        self, names: Mapping[str, str], rate: float | None, use: Choices, notify: Notify
    ) -> None:
        self._names, self._rate, self._use, self._notify = names, rate, use.for_demands(), notify
        self.account = Account("")

    def read(self, file: str) -> tuple[Demand, ...]:
        content = read_content(file, self._use, self._notify, MAX_DEMANDS, self._names)
        if isinstance(content, Workbook):
            return self._from_table(demand_sheet(content, self._use, self._names), "workbook")
        if isinstance(content, list):
            return self._from_text(content)
        if isinstance(content, Document):
            return self._from_document(content)
        self.account = Account(content.account.format)
        if content.own:
            return self._from_document(content.own)
        if not (content.traffic or content.listed):
            raise error_at(file, None, _NO_DEMANDS)
        return self.from_draft(content, self._matched(content))

    def from_draft(self, draft: Draft, labels: Mapping[Hashable, str]) -> tuple[Demand, ...]:
        """``labels`` gives the name for each of the draft's ids."""
        known = {str(key): self._names[n] for key, n in labels.items() if n in self._names}
        if draft.listed:
            self._names = {**self._names, **known}
            return self._from_table(draft.listed, draft.account.format)
        volumes = Volumes(draft.file)
        for flow in draft.traffic:
            a, b = (labels.get(end, str(end)) for end in flow[:2])
            for end in (end for end in (a, b) if end not in self._names):
                raise draft.error(flow.place, not_a_node("demand end", end, self._names))
            try:
                volumes.add(self._names[a], self._names[b], exact_volume(flow.volume))
            except ValueError as error:
                raise draft.error(flow.place, str(error)) from None
        return volumes.demands(self._rate, self._notify)

    def _from_text(self, tables: list[Table]) -> tuple[Demand, ...]:
        """The nodes are known, so a text that is split at the wrong delimiter does not read."""
        errors: list[tuple[int, PxtError]] = []
        for table in tables:
            try:
                if (demands := self._from_table(table)) or not errors:
                    return demands
            except PxtError as error:
                cells = (cell for row in table.rows[:100] for cell in row.cells)
                errors.append((sum(c in self._names or c in OWN_HEADINGS for c in cells), error))
        raise max(errors, key=lambda pair: pair[0])[1]

    def _matched(self, draft: Draft) -> dict[Hashable, str]:
        """Net2Plan's traffic files name no real nodes. It matches them by their order."""
        labels, nodes = names_in(draft), list(dict.fromkeys(self._names.values()))
        if not draft.account.format.startswith("Net2Plan") or {*labels.values()} & {*nodes}:
            return labels
        if len(labels) != len(nodes):
            cause = f"this traffic is for {len(labels):,} nodes, and the network has {len(nodes):,}"
            raise draft.error(None, cause)
        self._notify(
            f"{draft.file}: its nodes have other names, so they are matched by their order"
        )
        return dict(zip(labels, nodes))

    def _from_table(self, table: Table, format: str = "") -> tuple[Demand, ...]:
        reader = DemandTable(table, self._names, self._rate, self._use)
        demands = reader.demands()
        for note in reader.notes:  # only now that this is known to be the right reading
            self._notify(note)
        self.account = replace(reader.account, format=format or reader.account.format)
        return demands

    def _from_document(self, document: Document) -> tuple[Demand, ...]:
        if requests := gnpy.unwrapped(document, "path-request"):
            table = gnpy.read_requests(requests, self._names, self._notify)
            return self._from_table(table, "GNPy service requests")
        if is_plan(document) and "network" in document.data:
            document = document.child("network")
        listed = document.data.get("demands") if isinstance(document.data, dict) else None
        if not listed or not isinstance(listed, list):
            raise error_at(document.file, None, _NO_DEMANDS)
        if self._rate:
            raise error_at(document.file, None, NO_VOLUMES)
        if len(listed) > MAX_DEMANDS:
            raise document.error(("demands",), f"more than the limit of {MAX_DEMANDS:,} entries")
        self.account.format = self.account.format or "network file"
        entries = []
        for source in (document.child("demands", index) for index in range(len(listed))):
            entry = source.validate(DemandEntry)
            a, b = (self._names.get(end, end) for end in entry.ends)
            entries.append((entry.model_copy(update={"ends": (a, b)}), source))
        return expand_entries(entries, {*self._names.values()})
