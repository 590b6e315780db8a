"""Edge lists, link tables, matrices and workbooks."""

import io
import zipfile

import pytest

from pxt.model import Link, Node

LENGTHS = {("A", "B"): 100, ("B", "C"): 20.5, ("C", "D"): 300, ("A", "D"): 40}
ROWS = "A,B,100\nB,C,20.5\nC,D,300\nD,A,40\n"
WORDS = ROWS.replace(",", " ")
SQUARE = "0,100,0,40\n100,0,20.5,0\n0,20.5,0,300\n40,0,300,0\n"
DOWN = "".join(f"{name},{row}\n" for name, row in zip("ABCD", SQUARE.split()))


def numbers(text, first=1):
    return text.translate({ord(name): str(n) for n, name in enumerate("ABCD", first)})


def each(form, rows=ROWS):
    return "".join(
        form.format(*row.split(","), n=n) + "\n" for n, row in enumerate(rows.split(), 1)
    )


def lengths(network):
    names = dict(zip(sorted(network.nodes), "ABCD"))
    return {tuple(sorted(names[end] for end in link.ends)): link.km for link in network.links}


FORMS = {
    "plain": ROWS,
    "spaces": WORDS,
    "tabs": ROWS.replace(",", "\t"),
    "tabs and spaces": each("{} {}\t{}"),
    "numbers, spaces and tabs": numbers(each("{}\t{} {}")),
    "decimal comma": ROWS.replace(",", ";").replace(".", ","),
    "decimal comma and spaces": WORDS.replace(".", ","),
    "names with spaces": each("Site {}x,Site {}x,{}"),
    "numbered names in tabs": numbers(each("Stop {}\tStop {}\t{}")),
    "quoted names": each('"To {}" "To {}" {}'),
    "windows": each("{}ö,{}ö,{}").replace("\n", "\r\n").encode("cp1252"),
    "utf-16": ROWS.encode("utf-16"),
    "comments": f"% a\n// b\n# from here to there, in km\n{each('{} {} {}  # c')}",
    "count": "4\n" + WORDS,
    "counts": numbers("4 4\n" + WORDS),
    "counts in words": numbers("nodes: 4\nlinks: 4\n" + WORDS),
    "matrix market": numbers("%%MatrixMarket\n4 4 4\n" + WORDS),
    "title": numbers("My own small network\n" + WORDS + "-1\n"),
    "both ways": each("{0} {1} {2}\n{1} {0} {2}"),
    "link ids": each("L{n} {} {} {}"),
    "numbered links": numbers(each("1{n} {} {} {}")),
    "arrows": each("{} -> {} {}"),
    "tuples": numbers(each("({}, {}, {}),")),
    "networkx": each("{} {} {{'length': {}, 'kind': 'a b'}}"),
    "numpy": numbers(each("{}.000e+00 {}.000e+00 {}")),
    "dimacs": numbers("c a remark\np sp 4 4\n" + each("a {} {} {}")),
    "tagged": numbers(each("node, {0}, 7, 8") + each("link, {}, {}, {n}, {}")),
    "nodes first": numbers("4\n" + each("{0} 7 8") + "4\n" + WORDS),
    "json rows": numbers("[" + each("[{}, {}, {}],")[:-2] + "]"),
    **{
        header: f"{header}\n{ROWS}"
        for header in (
            *("from,to,km", "Node A,Node Z,Length (km)", "src,dst,dist", "u,v,distance", "A,B,km"),
            *("A-End,Z-End,Fibre length [km]", "node1,node2,len", "# source,target,length"),
            *("SourceNode,DestinationNode,lengthInKm", "Origin,Destination,Kilometres"),
        )
    },
    "title with from and to": "Links from west to east\nfrom to length (km)\n" + WORDS,
    "risks in the first row": each("{} {} {} duct-{n}"),
    "units row": "from,to,length\n,,m\nA,B,100000\nB,C,20500\nC,D,300000\nD,A,40000",
    "total under a list": ROWS + "Total,,460.5",
    "labels in other case": ",a,b,c,d\n" + DOWN,
    "labels on the right": "A,B,C,D\n" + "".join(map("{},{}\n".format, SQUARE.split(), "ABCD")),
    "matrix with remarks": ",A,B,C,D,Remark\n" + DOWN.replace("\n", ",new\n"),
    "markdown": "| from | to | km |\n|---|---|---:|\n" + each("| {} | {} | {} |"),
    "triples": "links:\n" + each("- [{}, {}, {}]"),
    "snap": "# FromNodeId ToNodeId km\n" + WORDS,
    "metres": "from,to,length_m\nA,B,100000\nB,C,20500\nC,D,300000\nD,A,40000",
    "units in cells": "from,to,length\n" + each("{},{},{} km").replace("40 km", "40000m"),
    "remarks": "Links, 2026\n\n,#,Remark,To,From,km\n"
    + each(',{n},"a, b",{},{},{}')
    + ",Total,,,,9",
    "row numbers": "#,from,to,km\n" + each("{n},{},{},{}"),
    "pandas": ",source,target,km\n" + each("{n},{},{},{}"),
    "matrix": ",A,B,C,D\n" + DOWN,
    "caption": "Distances\nfrom/to,A,B,C,D\n" + DOWN.replace(",0", ",-"),
    "no corner": ("A,B,C,D\n" + DOWN).replace(",", " "),
    "zero corner": numbers("0,A,B,C,D\n" + DOWN),
    "labels on top": "A,B,C,D\n" + SQUARE,
    "numbers on top": "0,1,2,3\n" + SQUARE,
    "labels on the left": DOWN,
    "bare": SQUARE,
    "bare with a count": "4\n" + SQUARE.replace(",", "\t"),
    "far": "0 100 9999 40\n100 0 20.5 9999\n9999 20.5 0 300\n40 9999 300 0",
    "upper": ",A,B,C,D\nA,,100,,40\nB,,,20.5\nC,,,,300\nD",
    "lower": "0\n100 0\n0 20.5 0\n40 0 300 0",
    "totals": ",A,B,C,D,Sum\n" + DOWN.replace("\n", ",9\n") + "Sum,1,2,3,4,5",
    "json matrix": "[" + ",".join(f"[{row}]" for row in SQUARE.split()) + "]",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(files, form):
    assert lengths(files.load(FORMS[form])) == LENGTHS


@pytest.mark.parametrize(
    "text",
    [
        "A B\nB C\nC D\nD A",
        "node1 node2\nnode2 node3\nnode3 node4\nnode4 node1",
        "source,target\nA,B\nB,C\nC,D\nD,A",
        "1 2\n2 1\n2 3\n3 2\n1 0\n0 1\n0 3\n3 0",
        "4 4\n1 2\n2 3\n3 4\n4 1",
        "1 2 1\n2 3 1\n3 4 1\n4 1 1",
        "1 1 0 1\n1 1 1 0\n0 1 1 1\n1 0 1 1",
    ],
)
def test_forms_without_lengths(files, text):
    assert lengths(files.load(text)) == dict.fromkeys(LENGTHS)


@pytest.mark.parametrize(
    ("cell", "risks"),
    [
        ("g1;g2", ("g1", "g2")),
        ('"1, 2"', ("1", "2")),
        ("g1 g2", ("g1", "g2")),
        ("duct 1|Main Street", ("duct 1", "Main Street")),
        ("\"['a', 'b']\"", ("a", "b")),
        ("7.0", ("7",)),
        ("n/a", ()),
    ],
)
def test_risks(files, cell, risks):
    assert files.load(f"from,to,Shared risk groups\nA,B,{cell}").links[0].risks == risks


def test_every_column(files):
    text = "from,to,SRLG 1,SRLG 2,Wavelengths,cost,miles\nX,Y,a,b,40,2.5,10"
    assert files.load(text).links == (Link(("X", "Y"), 40, 2.5, 16.09344, risks=("a", "b")),)


@pytest.mark.parametrize(
    ("text", "use", "link"),
    [
        ("p,q,w\nX,Y,7", {"source": "p", "target": "q", "km": "w:mi"}, {"km": 11.265408}),
        ("X Y 7", {"cost": "3"}, {"cost": 7}),
        ("X Y 7", {"km": ""}, {}),
        ("9 X Y 7 8", {"source": "2", "km": "5", "channels": "4"}, {"km": 8, "channels": 7}),
        ("from,to,count\nX,Y,7", {"source": "from"}, {}),
        ("from,to,dist,length\nX,Y,7,8", {"km": "Length"}, {"km": 8}),
    ],
)
def test_use(files, text, use, link):
    assert files.load(text, use=use).links == (Link(("X", "Y"), **link),)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("5\n5\n" + numbers(WORDS), "starts with 5 and 5, but lists 4 nodes in 4 rows"),
        ("1 2\n2 1\n2 3\n3 2\n3 1", "3-1 has fibre in one direction only"),
        ("1 2 5\n2 1 9\n2 3 5\n3 2 5", "the least of the differing lengths of 1-2"),
        ("A B 5 80\nB C 6 80", "several columns could be the length"),
        ("from,to,lenght\nA,B,5", "--use km=lenght"),
        ("from,to,remark\nA,B,new", '"remark"'),
        ("from,to,length\nA,B,80000", "For metres, give --use km=length:m"),
        ("Lyon Dijon\nDijon Basel\nBasel Lyon\nBasel Nice\nNice lyon", '"lyon" has one link'),
        ("Lyon Dijon\nDijon Basel\nBasel Lyon\nLyon Nice\nNice Bsael", 'resembles "Basel"'),
        ("Ulm Jena\nJena Kiel\nKiel Ulm\nKiel Bonn\nBonn \uff35\uff4c\uff4d", 'resembles "Ulm"'),
    ],
)
def test_notes(files, text, note):
    files.load(text)
    assert files.said(note), files.notes


def test_a_series_of_names_is_no_typing_error(files):
    files.load("hub leafA\nhub leafB\nhub edge-1\nhub edge-11\nhub rack_a\nhub rack_b")
    assert files.notes == []


@pytest.mark.parametrize(
    ("text", "use", "message"),
    [
        ("0 2 1\n2 0 3\n1 3 0", {}, "both as a list of 3 links and as a matrix of 3 nodes"),
        ("3 2\n1 2\n1 3", {}, "both as a link and as the numbers of nodes and links"),
        ("7 1 2\n8 2 3\n9 3 1", {}, 'both as "source target km" and as "id source target"'),
        ("p,q,w\n" + ROWS, {}, "--use source=p --use target=q"),
        ("from,to,dist,length\nA,B,7,8", {}, 'net:2: both "dist" and "length" could be km'),
        ("source,target,count\nA,B,2", {}, "holds demands"),
        ("from,to,km\nA,B,1\nB,C,12O", {}, 'net:3: km: expected a number, found "12O"'),
        ("from,to,km\nA,B,-1", {}, "net:2: km: must be at least 0"),
        ("from,to,km\nA,B,1,5", {}, 'net:2: "5" is in a column with no heading'),
        ("from;to;km\nA;B;1.200\nB;C;900", {}, 'net:2: km: "1.200" is ambiguous'),
        ("from,to,risk\nA,B,0.3", {}, "give --use risks="),
        ("from,to,channels\nA,B,5000", {}, "net:2: channels: must be at most 4094"),
        ("from,to,km\nA,B,1\nC,,2", {}, "net:3: a link needs two nodes"),
        ("Lyon Dijon 1\nLyon Le Mans 2\nDijon Nice 3", {}, "net:2: expected 3 cells"),
        ("Some words\nof plain prose, and more\nthat end here", {}, "net:1: "),
        (",A,B,C\nA,0,1,1\nB,1,0,1\nG,1,1,0", {}, 'net:4: row "G" has no column'),
        (SQUARE + "0,0,1,0", {}, "has 5 rows and 4 columns"),
        (SQUARE.replace("40", "4O", 1), {}, 'net:1: this looks like a matrix, but "4O" is not'),
        ("Омск,Тула,5".encode("cp1251"), {}, "Save the file as UTF-8"),
        ("from,to\nA,#3\n#3,B", {}, "net:3: this reads both as a comment and as a link"),
        ("from,to,km", {}, "no links under this header"),
        (ROWS, {"km": "far"}, "--use km=far names nothing here"),
        (ROWS, {"layer": "IP"}, "--use layer=IP does not apply"),
        (ROWS, {"kms": "3"}, 'Did you mean "km"?'),
    ],
)
def test_refusal(files, text, use, message):
    assert message in files.refusal(text, use=use)


SPANS = [["Node A", "Node Z", "Distance (km)"], ["A", "x", 30], ["x", "B", 40.5], ["B", 7, 5]]
SITES = [
    ["City", "Latitude", "Longitude", "Type"],
    ["A", 2, 1, "ROADM"],
    ["x"],
    ["B", 0, 0, "ROADM"],
]


def test_a_workbook_of_links_sites_and_demands(files):
    book = files.workbook(
        Cover=[["Our network"], ["2026"]],
        Sites=[["ID", "Name", "Lat", "Lon"], [1, "Graz", 47.071, 15.4], [2.0, "Linz"]],
        Links=[["Fibres"], [], ["From", "To", "km", "Duct"], [1, 2.0, 1.234, 5]],
        Demands=[["From", "To", "Qty"], ["Graz", 2, 3]],
    )
    network = files.load(book, demands="net")
    assert list(network.nodes.values()) == [Node("Graz", lon=15.4, lat=47.071), Node("Linz")]
    assert network.links == (Link(("Graz", "Linz"), km=1.234, risks=("5",)),)
    assert [demand.ends for demand in network.demands] == [("Graz", "Linz")] * 3


def test_gnpy_links_run_through_amplifier_sites(files):
    network = files.load(files.workbook(Nodes=[*SITES, [7]], Links=SPANS))
    assert list(network.nodes.values()) == [Node("A", lon=1, lat=2), Node("B"), Node("7")]
    assert network.links == (Link(("A", "B"), km=70.5), Link(("B", "7"), km=5))
    assert files.notes == []
    assert 'net[Links]:4: link end "7"' in files.refusal(files.workbook(Nodes=SITES, Links=SPANS))


def test_two_sheets_that_could_hold_the_links(files):
    book = files.workbook(North=SPANS, South=[[None, "P", "Q", "R"], ["P", 0, 1], ["Q", 1, 0, 1]])
    assert '"North", "South" could hold the links. Name one, as in --use' in files.refusal(book)
    assert files.load(files.workbook(Cover=[["By", "us"], ["In", "May"]], North=SPANS)).links
    assert list(files.load(book, use={"sheet": "south"}).nodes) == ["P", "Q", "R"]


def repacked(book, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(stream, "w", 8) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


def test_a_formula_is_never_run(files):
    book = files.workbook(Links=[["from", "to", "km"], ["A", "B", "=2*3"]])
    assert "net[Links]:2: cell C2 has a formula with no saved value" in files.refusal(book)
    assert files.load(repacked(book, b"</f>", b"</f><v>7</v>")).links[0].km == 7


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (b" " * 2**25 + b"</sheetData>", "unpacks to more than the limit of 32 MB"),
        (b"<row></row>" * 50_100 + b"</sheetData>", "more than the limit of 50,000 rows"),
        (b"</sheet>", "it is damaged"),
    ],
    ids=["size", "rows", "damage"],
)
def test_a_workbooks_limits(files, new, message):
    assert message in files.refusal(repacked(files.workbook(Links=SPANS), b"</sheetData>", new))
