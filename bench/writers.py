"""Many clients that insert into one table, and what they wait for."""

from __future__ import annotations

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from .cluster import OURS, Cluster, throwaway_cluster
from .generated import BY_NAME
from .measure import answer, loaded, wait_for_merges, within
from .report import Options, Report
from .workload import Index

CLIENTS = (1, 32)
PLACE = "point(random() * 1e6, random() * 1e6)"
INSERTS = {
    1: f"INSERT INTO t VALUES (1, {PLACE})",
    100: f"INSERT INTO t SELECT 1, {PLACE} FROM generate_series(1, 100)",
}
# A queue for one page of the index would show as one of these.
QUEUES = ("LWLock:BufferContent", "Lock:tuple")
SAMPLE_WAITS = """
CREATE FUNCTION sample_waits(duration interval) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
  WHILE clock_timestamp() < statement_timestamp() + duration LOOP
    PERFORM pg_sleep(0.01), pg_stat_clear_snapshot();
    RETURN QUERY SELECT coalesce(wait_event_type || ':' || wait_event, 'no wait')
      FROM pg_stat_activity WHERE application_name = 'pgbench' AND state = 'active';
  END LOOP;
END $$"""


def processor_ticks() -> tuple[int, int]:
    """How long all the machine's processors have been idle, and how long they have been up."""
    user, nice, system, idle, iowait, *rest = map(int, Path("/proc/stat").read_text().split()[1:9])
    return idle + iowait, user + nice + system + idle + iowait + sum(rest)


def write_and_sample(db: Cluster, batch: int, clients: int, seconds: int) -> tuple[float, float, Counter[str]]:
    """Rows a second, the percentage of time that processors were idle, and how often a client's statement was seen at
    each wait event. A queue that limits the rate leaves processors idle."""
    script = db.folder / "insert.sql"
    script.write_text(f"{INSERTS[batch]};\n")
    arguments = f"--client={clients}", f"--jobs={min(clients, 2)}", f"--time={seconds}", f"--file={script}"
    with ThreadPoolExecutor(1) as pool:
        sampling = pool.submit(db.sql, f"SELECT sample_waits('{seconds} s')")
        idle_before, up_before = processor_ticks()
        printed = db.client(
            "pgbench", "--no-vacuum", "--protocol=prepared", *arguments, PGOPTIONS="-c search_path=with_writers"
        )
        idle, up = processor_ticks()
    statements = float(re.findall(r"^tps = ([\d.]+)", printed, re.MULTILINE)[0])
    return statements * batch, 100 * (idle - idle_before) / (up - up_before), Counter(sampling.result().splitlines())


def shares(waits: Counter[str]) -> tuple[float | str, ...]:
    percent = {event: 100 * seen / waits.total() for event, seen in waits.most_common()}
    commonest = ", ".join(f"{event} {share:.0f}%" for event, share in list(percent.items())[:3])
    return *(percent.get(event, 0.0) for event in QUEUES), commonest


def holds_every_row(db: Cluster) -> bool:
    totals = "SELECT count(*), sum(id) FROM t"
    got = answer(db, "writers", f"{totals} WHERE p <@ box '(0,0),(1e6,1e6)'")
    return f"{got.rows_found}|{got.digest}" == db.sql(within("writers") + totals)


def fresh_table(db: Cluster, index: Index | None) -> None:
    db.sql(f"""CREATE SCHEMA with_writers; {within("writers")} CREATE TABLE t AS TABLE public.t;
        {index.create if index else ""}; VACUUM ANALYZE t; CHECKPOINT""")


def writers(options: Options, report: Report) -> None:
    """INSERTs from 32 clients, and their wait events."""
    table = report.table(
        "writers",
        "Points inserted through pgbench, with synchronous_commit off; waits are shares of the running statements",
        batch="rows a statement",
        clients="clients",
        index="index",
        rows_a_second="rows a second",
        idle="processors idle %",
        buffer_content=f"{QUEUES[0]} %",
        tuple_lock=f"{QUEUES[1]} %",
        commonest="commonest",
    )
    workload = BY_NAME["points_window"].against("gist")
    with throwaway_cluster() as db, loaded(db, workload, options.rows or 200_000, options):
        db.sql(SAMPLE_WAITS)
        for batch, clients in product(INSERTS, CLIENTS):
            where, rates = f"writers, {clients} with {batch} rows a statement", {}
            for index in (*workload.indexes, None):
                name = index.name if index else "none"
                fresh_table(db, index)
                rates[name], idle, waits = write_and_sample(db, batch, clients, options.seconds)
                table.add(batch, clients, name, round(rates[name]), idle, *shares(waits))
                if name == OURS:
                    if not holds_every_row(db):
                        report.fault(where, "the index and the table hold different rows")
                    wait_for_merges(db)
                db.sql("DROP SCHEMA with_writers CASCADE")
            if rates[OURS] < rates["gist"]:
                report.short(where, "slower than GiST")
