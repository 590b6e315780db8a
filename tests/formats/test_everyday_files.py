"""Units stated away from the lengths, merged cells, and other habits of people and programs."""

import io
import json

import networkx as nx
import openpyxl
import pytest

ROWS = [["A", "B", 1000], ["B", "C", 2000], ["C", "D", 3000], ["D", "A", 5000]]
HEADER = ["From", "To", "Length"]
RING = {"AB", "BC", "CD", "AD"}
SQUARE = "A,0,1000,0,5000\nB,1000,0,2000,0\nC,0,2000,0,3000\nD,5000,0,3000,0\n"


def each(form):
    return "".join(form.format(*row) + "\n" for row in ROWS)


def graph(attributes, **top):
    return json.dumps(
        {**top, "links": [{"source": a, "target": b, **attributes(n)} for a, b, n in ROWS]}
    )


def book(rows, *merged, shown=None):
    made, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        made.active.append(row)
    for cells in merged:
        made.active.merge_cells(cells)
    for cell in made.active["C"] if shown else ():
        cell.number_format = shown
    made.save(stream)
    return stream.getvalue()


def by_ends(network, field="km"):
    return {"".join(sorted(link.ends)): getattr(link, field) for link in network.links}


IN_METRES = nx.Graph([(a, b, {"length": n}) for a, b, n in ROWS], units="m")
CSV = each("{},{},{}")
LENGTHS = {
    "unit column": "from,to,length,unit\n" + each("{},{},{},m"),
    "mixed units": "from,to,length,unit\nA,B,1,km\nB,C,2000,m\nC,D,3,\nD,A,5,km\n",
    "unit of something else": "from,to,length,unit\n" + each("{},{},{},Gbps").replace("000", ""),
    "unit as a word": each("{} {} {} m"),
    "title": "All lengths in metres\nfrom,to,length\n" + CSV,
    "comment": "# distances are given in m\n" + each("{} {} {}"),
    "comment on counts": "# n m\n" + each("{} {} {}").replace("000", ""),
    "comment on positions": "# coordinates in metres\n" + each("{} {} {}").replace("000", ""),
    "heading before title": "# lengths in miles\nfrom,to,length_m\n" + CSV,
    "row of units": "from,to,length\n-,-,[m]\n" + CSV,
    "corner": "metres,A,B,C,D\n" + SQUARE,
    "title of a matrix": "Distance (m)\n,A,B,C,D\n" + SQUARE,
    "attribute": graph(lambda n: {"length": n, "length_units": "m"}),
    "value and unit": graph(lambda n: {"length": {"value": n, "unit": "m"}}),
    "graph's key": graph(lambda n: {"length": n}, graph={"length_unit": "m"}),
    "top key": graph(lambda n: {"length": n}, units="meters"),
    "GML": "\n".join(nx.generate_gml(IN_METRES)),
    "GraphML": "\n".join(nx.generate_graphml(IN_METRES)),
    "number format": book([HEADER, *ROWS], shown='0 "m"'),
    "two header rows": book([["Ends", None, "Length"], ["From", "To", "(m)"], *ROWS], "A1:B1"),
    "merged header": book([HEADER, [None, None, "(m)"], *ROWS], "A1:A2", "B1:B2"),
    "hyphens": each("{}-{} {}").replace("000", ""),
    "colons": each("{} {}: {}").replace("000", ""),
    "semicolons at the end": each("{} {} {};").replace("000", ""),
    "tail and head": "tail,head,L (km)\n" + CSV.replace("000", ""),
    "totals and averages": f"from,to,length (m)\n{CSV}Total,,10000\nAverage,,2500\n",
}


@pytest.mark.parametrize("form", LENGTHS)
def test_lengths(files, form):
    assert by_ends(files.load(LENGTHS[form])) == {"AB": 1, "BC": 2, "CD": 3, "AD": 5}


def test_an_unknown_unit_is_refused(files):
    refusal = files.refusal("from,to,length,length unit\n" + each("{},{},{},ft"))
    assert refusal.startswith("net:2:")
    assert '"ft"' in refusal


CYCLE = nx.cycle_graph("ABCD")
RINGS = {
    "adjlist": "\n".join(nx.generate_adjlist(CYCLE)),
    "adjacency_data": json.dumps(nx.adjacency_data(CYCLE)),
    "neighbours": "A: B, D\nB: A, C\nC: B, D\nD: A, C\n",
    "neighbours and spaces": "A: B D\nB: A C\nC: B D\nD: A C\n",
    "repeated header": "from,to\nA,B\nB,C\nfrom,to\nC,D\nD,A\n",
    "crosses": ",A,B,C,D\nA,,x,,x\nB,x,,x,\nC,,x,,x\nD,x,,x,\n",
    "booleans": ",A,B,C,D\n"
    + "".join(",".join([a, *(str(CYCLE.has_edge(a, b)) for b in CYCLE)]) + "\n" for a in CYCLE),
    "numbered rows": ",source,target\n0,A,B\n1,B,C\n2,C,D\n3,D,A\n",
}


@pytest.mark.parametrize("form", RINGS)
def test_rings(files, form):
    assert by_ends(files.load(RINGS[form])) == dict.fromkeys(RING)
    assert not files.said("did not use")


@pytest.mark.parametrize(
    "text", ["[[0. 5.5 7.]\n [5.5 0. 9.]\n [7. 9. 0.]]\n", "[0 5.5 7; 5.5 0 9; 7 9 0]"]
)
def test_printed_arrays(files, text):
    assert by_ends(files.load(text)) == {"01": 5.5, "02": 7, "12": 9}


def test_aligned_names_of_several_words(files):
    network = files.load("New York   Boston  3\nBoston  Salt Lake City  30\nReno  New York  31\n")
    assert set(network.nodes) == {"New York", "Boston", "Salt Lake City", "Reno"}


def test_merged_cells_hold_for_each_row(files):
    rows = [[*HEADER, "Duct"], ["A", "B", 1, "d1"], [None, "C", 2], ["B", "C", 3, "d2"]]
    risks = by_ends(files.load(book(rows, "A2:A3", "D2:D3")), "risks")
    assert {k: set(v) for k, v in risks.items()} == {"AB": {"d1"}, "AC": {"d1"}, "BC": {"d2"}}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("from,to,duct\nA,B,Duct 7\nB,C,duct-07\n", "are two risk groups"),
        (LENGTHS["title"], "speaks of metres"),
        ("from,to,srlg\nA,B,1/2\nB,C,2\n", '"1/2" is one risk group'),
        ("from,to\nUlm,Bonn\nBonn,Kiel\nKiel,bonn\nbonn,Ulm\n", '"Bonn" and "bonn" are two nodes'),
        (f"from,to,km\n{CSV}\nSource: operator, 2020\n", "touches no other link"),
        (f"My network\nof four nodes in a ring\n{each('{} {} {}')}", "and 1 more row for a title"),
    ],
)
def test_doubts_get_a_note(files, text, note):
    files.load(text)
    assert files.said(note)


@pytest.mark.parametrize(
    "text", ["from,to,# of lightpaths\nA,B,2\n", '[{"src": "A", "dst": "B", "count": 2}]']
)
def test_demands(files, text):
    network = files.load(CSV, demands=files.write("demands", text))
    assert [demand.ends for demand in network.demands] == [("A", "B")] * 2
