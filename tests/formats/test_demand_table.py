from collections import Counter

import pytest

from pxt.model import Demand

NETWORK = "links: [[A, Köln], [Köln, 'C, DC'], [A, 007]]\ndemands: [[A, 007]]"
LIST = 'source,target,count\nA,Köln,2\nKöln,"C, DC",1\n'
MATRIX = ',A,Köln,"C, DC"\nA,0,2,0\nKöln,2,0,1\n"C, DC",0,1,0\n'
SEMICOLONS = "source;target;count\nA;Köln;2\nKöln;C, DC;1\n"


def pairs(files, table, **options):
    network = files.load(NETWORK, demands=files.write("d.csv", table), **options)
    return Counter(demand.ends for demand in network.demands)


@pytest.mark.parametrize(
    "table",
    [
        LIST,
        MATRIX,
        SEMICOLONS,
        *(LIST.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        LIST.replace("\n", "\r\n"),
        LIST.replace("ö", "o\u0308"),
        LIST.replace("\n", ",,\n,,,\n"),
        LIST + "A,007,0\n# the end\n",
        "Demands, as of 2026\n\n" + LIST,
        "Demands to A,,\n" + MATRIX,
        '# count,source,target\n2,A,Köln\n#5,A,007\n1,Köln,"C, DC"',
        MATRIX.replace(",0", ",0.0e+00").replace(",2", ",2E+00"),
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace(";2", ";2,00"),
        ',Count, To ,From\n,2,Köln,A\n,,"C, DC",Köln',
        'My demands\nA,Köln\nA, Köln\nKöln, "C, DC",1',
        'from/to,A,Köln,"C, DC"\nA,-,2\nKöln,,-,1',
        'source,Köln,"C, DC"\nA,2\nKöln,,1',
    ],
    ids=range(21),
)
def test_forms(files, table):
    assert pairs(files, table) == {("A", "Köln"): 2, ("Köln", "C, DC"): 1}


def test_every_column(files):
    table = files.write("d.csv", "id,source,target,channels,priority,vlan\ngold,007,A,2,1,30")
    assert files.load(NETWORK, demands=table).demands == (Demand("gold", ("007", "A"), 1, 2, 30),)


@pytest.mark.parametrize(
    "table",
    [
        "source,target,volume\nA,007,10\nA,007,10.5\n007,A,12",
        "A;007;20,5",
        ",A,007\nA,9,20.5\n007,12,0",
    ],
)
def test_volumes(files, table):
    assert pairs(files, table, channel_rate=10) == {("A", "007"): 3}


@pytest.mark.parametrize(
    ("table", "rate", "message"),
    [
        ("", None, "d.csv: the file is empty"),
        ("x,y\nA,007", None, "d.csv:1: expected a header"),
        ("Koln,A\nA,007", None, 'd.csv:1: demand end "Koln" is not a node. Did you mean "Köln"?'),
        ("Koln,A,2\nA,007,1", None, 'd.csv:1: demand end "Koln"'),
        ("source,target,cuont\nA,007,1", None, 'unknown column "cuont". Did you mean "count"?'),
        ("source,target,to\n", None, 'column "target" is repeated'),
        ("source,count\n", None, 'column "target" is missing'),
        ("source,target\nA,007,3", None, 'd.csv:2: "3" is in a column with no heading'),
        ("source,target\nA,007\nA", None, "d.csv:3: a node is missing"),
        ("A,007,1\nA,007,-1", None, "d.csv:2: count: must be at least 1"),
        ("A,007,2.5", None, "give --channel-rate"),
        ("A;007;1.000", None, "not a plain count"),
        ("A;007;1.234", 10, '"1.234" is ambiguous'),
        ('A,007,"1,234"', 10, '"1,234" is ambiguous'),
        ("A,007", 10, "volume: expected a number"),
        (LIST, 10, 'needs a column "volume"'),
        (",A,007\nA,0,2\n007,3,0", None, 'd.csv:3: "007" to "A" is 3, but the other way is 2'),
        (",A,007\nA,0,2\nA,0,2", None, 'd.csv:3: row "A" is repeated'),
        ("A,007,Köln\n0,1,1", None, "d.csv:1: a matrix needs an empty top left cell"),
        (",A,007,A\nA,0,1,0", None, 'column "A" is repeated'),
    ],
)
def test_refusal(files, table, rate, message):
    assert message in files.refusal(NETWORK, demands=files.write("d.csv", table), channel_rate=rate)


@pytest.mark.parametrize(
    "table",
    [
        "A Köln 2\nKöln 007",
        "Demands from A to others\nsrc  dst  qty\nA  Köln  2\nKöln\t007  1",
        "#,Node A,Node Z,Lightpaths,Remark\n1,A,Köln,2,new\n2,Köln,007,1\nTotal,,,3",
        ",source,target,count\n0,A,Köln,2\n1,Köln,007,1",
        "A Köln 007\nA 0 2 0\nKöln 2 0 1\n007 0 1 0",
        "0 2 0 0\n2 0 0 1\n0 0 0 0\n0 1 0 0",
        "demands:\nA,Köln,2\nKöln,007,1",
        "demands: [{ends: [A, Köln], count: 2}, [Köln, 007]]",
        "?SNDlib native format; type: network\nNODES (\n)\nLINKS (\n)\nDEMANDS (\n"
        "x ( A Köln ) 1 1.5 UNLIMITED\ny ( Köln 007 ) 1 0.5 UNLIMITED\n)",
    ],
    ids=range(9),
)
def test_more_forms(files, table):
    rate = 1 if "SNDlib" in table else None
    network = files.load(NETWORK, demands=files.write("d", table), channel_rate=rate)
    assert Counter(d.ends for d in network.demands) == {("A", "Köln"): 2, ("Köln", "007"): 1}


def test_a_row_with_details_is_a_request_of_its_own(files):
    table = files.write(
        "d.csv", "id;from;to;Gbps;max restoration (ms)\nx;A;007;150;12,5\ny;A;007;9"
    )
    assert files.load(NETWORK, demands=table, channel_rate=100).demands == (
        *(Demand(f"x-{n}", ("A", "007"), max_restoration=12.5) for n in (1, 2)),
        Demand("y", ("A", "007")),
    )


def test_use_names_a_column(files):
    use = {"demands.source": "p", "demands.target": "q", "demands.count": "cuont"}
    assert pairs(files, "q,p,cuont\nA,007,2", use=use) == {("007", "A"): 2}
    assert pairs(files, "from,to,county\nA,007,Kent", use={"demands.count": ""}) == {
        ("A", "007"): 1
    }
    assert pairs(
        files, "7 A 007 2", use={"demands.source": "2", "demands.target": "3", "demands.count": "4"}
    ) == {("A", "007"): 2}
