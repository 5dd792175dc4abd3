"""Single statements from pgbench clients, with the planner left to itself."""

from __future__ import annotations

import re
from dataclasses import dataclass
from statistics import median

from . import targets
from .cluster import OURS, Cluster, throwaway_cluster
from .generated import BY_NAME, SEG_BOX
from .measure import build, loaded, within
from .report import Options, Report


@dataclass(frozen=True)
class Traffic:
    workload: str
    draws: str
    our_read: str
    gist_read: str
    insert: str
    update: str = ""


@dataclass(frozen=True)
class Mode:
    name: str
    protocol: str
    clients: int
    insert_percent: int = 0
    update_percent: int = 0


ROUNDS = 3
MOMENT = "to_timestamp(:second::float8)"
AS_OF = f"SELECT id FROM t WHERE k = :key::int8 AND during @> {MOMENT}"
TRAFFIC = (
    Traffic(
        "segments_mixed",
        "\\set x random(0, 999999)\n\\set y random(0, 999999)\n\\set top :y + 10000000000 / :rows\n",
        "SELECT id FROM t WHERE seg && vline(:x, :y, :top)",
        f"SELECT id FROM t WHERE {SEG_BOX} && box(point(:x, :y), point(:x, :top))",
        "INSERT INTO t VALUES (0, lseg(point(:x, :y), point(:x::float8 + 50, :y)))",
    ),
    Traffic(
        "history_one_key",
        "\\set key random(0, :rows / 200)\n\\set second random(1577836800, 1735516800)\n",
        AS_OF,
        AS_OF,
        f"INSERT INTO t VALUES (0, :key, tstzrange({MOMENT}, {MOMENT} + interval '1 hour'))",
        # Sixteen keys get a new version all the time, and no VACUUM runs.
        "UPDATE t SET during = tstzrange(lower(during) + interval '1 ms', NULL)"
        " WHERE k = :key::int8 % 4 * 4 + :client_id AND during @> timestamptz '2030-01-01'",
    ),
)
# One client mostly measures how fast the machine wakes a process. Four keep its processors busy.
MODES = (
    Mode("planned each time", "simple", 1),
    Mode("planned each time", "simple", 4),
    Mode("prepared", "prepared", 4),
    Mode("prepared, 20% INSERT", "prepared", 4, insert_percent=20),
    Mode("prepared, 80% INSERT", "prepared", 4, insert_percent=80),
    Mode("prepared, 50% UPDATE of hot keys", "prepared", 4, update_percent=50),
)


def statements_a_second(db: Cluster, traffic: Traffic, index: str, mode: Mode, rows: int, seconds: int) -> float:
    read = traffic.our_read if index == OURS else traffic.gist_read
    arguments = [
        f"--protocol={mode.protocol}",
        f"--client={mode.clients}",
        f"--jobs={min(mode.clients, 2)}",
        f"--time={seconds}",
        f"--define=rows={rows}",
    ]
    for name, statement, weight in (
        ("read", read, 100 - mode.insert_percent - mode.update_percent),
        ("insert", traffic.insert, mode.insert_percent),
        ("update", traffic.update, mode.update_percent),
    ):
        script = db.folder / f"{name}.sql"
        script.write_text(f"{traffic.draws}{statement};\n")
        arguments.append(f"--file={script}@{weight}")
    printed = db.client("pgbench", "--no-vacuum", *arguments, PGOPTIONS=f"-c search_path=with_{index},public")
    return float(re.findall(r"^tps = ([\d.]+)", printed, re.MULTILINE)[0])


def pgbench(options: Options, report: Report) -> None:
    """Single statements with planning, and readers beside writers."""
    table = report.table(
        "pgbench",
        "Statements a second through pgbench",
        workload="workload",
        mode="statements",
        clients="clients",
        qheap_gist=OURS,
        gist="gist",
    )
    with throwaway_cluster() as db:
        for traffic in TRAFFIC:
            workload = BY_NAME[traffic.workload].against("gist")
            with loaded(db, workload, options.rows or targets.ROWS, options) as rows:
                for index in workload.indexes:
                    build(db, index, options)
                    db.sql(f"{within(index.name)} VACUUM t; CHECKPOINT")
                for mode in (mode for mode in MODES if traffic.update or not mode.update_percent):
                    turns = [
                        statements_a_second(db, traffic, index, mode, rows, options.seconds)
                        for index in (OURS, "gist") * ROUNDS
                    ]
                    mine, gist = median(turns[0::2]), median(turns[1::2])
                    table.add(workload.name, mode.name, mode.clients, round(mine), round(gist))
                    if mine < gist:
                        report.short(
                            f"pgbench {workload.name}", f"{mode.name}, {mode.clients} clients: slower than GiST"
                        )
