"""Runs two queries on a throwaway server, beside the best that GiST can do."""

from __future__ import annotations

import argparse
import sys

from .cluster import OURS, Cluster, throwaway_cluster
from .generated import SEG_BOX, each
from .measure import answer, build, index_bytes, loaded, race
from .report import Options, Table
from .workload import Index, Workload, gist, ours

OVERLAP = "a.age && b.age AND a.budget && b.budget AND a.hours && b.hours"
IN_WINDOW = "{0}.age && int4range(30, 40) AND {0}.budget && numrange(500, 900)"

WIRES = Workload(
    "Which wires cross a vertical cut?",
    each("{n}", "i id, hseg(x, x + len, y) seg", "random() * 1e4 x, random() * 1e4 y, random() * 5e5 / {n} len"),
    "",
    (
        ours("seg", "WHERE seg && vline(500, 0, 9000)"),
        gist(f"({SEG_BOX})", f"WHERE {SEG_BOX} && box(point(500, 0), point(500, 9000))"),
    ),
)
CLIENTS = Workload(
    "Which pairs of clients agree on age, budget and hours, inside a window?",
    each(
        "{n}",
        "i id, int4range(age, age + 2) age, numrange(budget, budget + 5) budget, int4range(hour, hour + 2) hours",
        "18 + (random() * 60)::int4 age, (random() * 5000)::int4 budget, (random() * 166)::int4 AS hour",
    ),
    "",
    (
        Index(
            OURS,
            f"{OURS} (age, budget, hours) WITH (pairs = on)",
            "SELECT (a).id + (b).id id FROM qheap_pairs(NULL::t, 'ix', int4range(30, 40), numrange(500, 900), NULL)",
        ),
        gist(
            "age, budget, hours",
            f"SELECT a.id + b.id id FROM t a JOIN t b ON a.id < b.id AND {OVERLAP}\n"
            f"        WHERE {IN_WINDOW.format('a')} AND {IN_WINDOW.format('b')}",
        ),
    ),
)


def show(db: Cluster, workload: Workload, rows: int) -> bool:
    """Prints the comparison. Returns whether the indexes agree."""
    print(f"\nGenerating and indexing {rows:,} rows, for:\n")
    for index in workload.indexes:
        print(f"    {index.create};\n    {index.select};\n", flush=True)
    with loaded(db, workload, rows, Options()):
        build_times = [build(db, index, Options()) for index in workload.indexes]
        entrants = [(index.name, f"SELECT count(*), sum(id) FROM ({index.select}) hit") for index in workload.indexes]
        answers = [answer(db, *entrant) for entrant in entrants]
        headings = ("index", "rows", "ms", "index pages", "size MB", "build s")
        table = Table(workload.name, {heading: heading for heading in headings})
        for (name, _), got, seconds, built in zip(entrants, answers, race(db, entrants), build_times, strict=True):
            table.add(name, got.rows_found, seconds * 1e3, got.pages, index_bytes(db, name) / 2**20, built)
    return len({(got.rows_found, got.digest) for got in answers}) == 1


def main() -> None:
    parser = argparse.ArgumentParser(prog="demo", description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="wires; there are a tenth as many clients")
    rows = parser.parse_args().rows
    with throwaway_cluster("512MB") as db:
        agreed = [show(db, WIRES, rows), show(db, CLIENTS, rows // 10)]
    if not all(agreed):
        sys.exit("The indexes returned different rows.")
    print("\nBoth indexes returned the same rows. The server and its files are gone.")


if __name__ == "__main__":
    main()
