#!/usr/bin/env python3
"""How reading time grows with a file, and what it takes to refuse a file that is past a limit.

    scripts/benchmarks/readers.py growth | limits

Times are processor seconds. Each refusal is a run of `pxt check`, start-up included.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import openpyxl

import pxt


def pairs(links, nodes=None):
    nodes = nodes or max(links // 5, 20)
    return [(n % nodes, (n + 1 + n // nodes) % nodes) for n in range(links)]


def workbook(rows, old=b"", new=b""):
    book, plain, packed = openpyxl.Workbook(write_only=True), io.BytesIO(), io.BytesIO()
    sheet = book.create_sheet("Links")
    for row in [("from", "to", "km"), *rows]:
        sheet.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(packed, "w", 8) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return packed.getvalue()


def matrix(cells):
    size = round(cells**0.5)
    cell = {1: "9", size - 1: "9"}.get
    return "\n".join(" ".join(cell((i - j) % size, "0") for j in range(size)) for i in range(size))


def net2plan(ends):
    nodes = (f'<node id="{n}" xCoord="0"/>' for n in range(max(map(max, ends)) + 1))
    link = '<link id="{}" originNodeId="{}" destinationNodeId="{}" lengthInKm="9"/>'.format
    links = (link(n, *pair) for n, pair in enumerate(ends))
    return f'<network>{"".join(nodes)}<layer id="0">{"".join(links)}</layer></network>'


def miniedit(ends):
    switches = [{"number": n, "opts": {}} for n in range(max(map(max, ends)) + 1)]
    links = [{"src": f"s{a}", "dest": f"s{b}"} for a, b in ends]
    return json.dumps({"switches": switches, "links": links})


WRITERS = {
    "edge list": lambda ends: "".join(f"{a} {b} 9\n" for a, b in ends),
    "link table": lambda ends: "from,to,km\n" + "".join(f"n{a},n{b},9\n" for a, b in ends),
    "node-link": lambda ends: json.dumps(
        {"edges": [{"src": a, "dst": b, "km": 9} for a, b in ends]}
    ),
    "Net2Plan": net2plan,
    "MiniEdit": miniedit,
    "workbook": lambda ends: workbook((a, b, 9) for a, b in ends),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def seconds(path, content, network=None):
    source, demands = (network, path) if network else (path, None)
    write(path, content)
    start = time.process_time()
    pxt.load_network(source, demands=demands, notify=lambda _: None)
    return time.process_time() - start


def growth(path):
    makers = {name: lambda n, make=make: make(pairs(n)) for name, make in WRITERS.items()}
    makers["matrix (cells)"] = lambda n: matrix(30 * n)
    makers["demand list"] = lambda n: "n1 n2 1\n" * n
    for name, make in makers.items():
        network = "k66" if name == "demand list" else None
        seconds(path, make(100), network)  # for the imports
        # Ten runs of the small file, so that both figures see as much of the machine's noise.
        content = make(3000)
        small = sum(seconds(path, content, network) for _ in range(10)) / 10
        large = seconds(path, make(30_000), network)
        print(f"{name:16}{small:6.2f} s{large:6.2f} s   ratio {large / small:4.1f}")


def past_limits():
    end, row = b"</sheetData>", b"<row><c><v>1</v></c></row>"
    for name, make in WRITERS.items():
        yield f"{name}, 50,001 links", make(pairs(50_001))
        yield f"{name}, 10,001 nodes", make(pairs(10_001, 10_001))
        if name != "workbook":
            yield f"{name}, 100,000 links", make(pairs(100_000, 10_000))
            yield f"{name}, 200,001 edges", make([(0, 1)] * 200_001)
    yield "matrix, 2.25 million cells", matrix(2_250_000)
    yield (
        "full matrix, 1 million cells",
        "\n".join(" ".join("05"[i != j] for j in range(1000)) for i in range(1000)),
    )
    yield "text, 200 MB", b"1 2 9\n" * (200 * 2**20 // 6)
    yield "node-link, 200 MB", b'{"edges": [' + b'{"src": 1, "dst": 2},' * (200 * 2**20 // 21)
    yield "workbook, 200 MB unpacked", workbook([], end, b" " * 200 * 2**20 + end)
    yield "workbook, 1 million rows", workbook([], end, row * 10**6 + end)
    yield "workbook, far corner", workbook([], end, b'<row r="99999999"><c r="XFD1"/></row>' + end)
    yield "demands, 500,001 rows", "n1 n2 1\n" * 500_001


def limits(path):
    # A child starts with its parent's peak memory on record, so a small process stands between.
    measure = (
        "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]);"
        "use = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(f'{use.ru_utime + use.ru_stime:5.2f} s {use.ru_maxrss >> 10:4} MB, exit {status}')"
    )
    for name, content in past_limits():
        before = ["k66", "--demands"] if name.startswith("demands") else []
        command = [sys.executable, "-m", "pxt.cli", "check", *before, write(path, content)]
        done = subprocess.run(
            [sys.executable, "-c", measure, *command], capture_output=True, text=True
        )
        cause = done.stderr.strip().removeprefix(os.fspath(path))
        print(f"{name:30}{done.stdout.splitlines()[-1]}  {cause[:70]}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] not in (["growth"], ["limits"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        {"growth": growth, "limits": limits}[sys.argv[1]](Path(folder, "file"))
