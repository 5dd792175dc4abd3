"""CREATE INDEX in little memory, beside the same build with all that it wants."""

from __future__ import annotations

import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .cluster import OURS, Cluster, throwaway_cluster
from .generated import BY_NAME
from .measure import answer, draw_probes, empty_copy, loaded, over_probes, within
from .report import Options, Report
from .workload import Index

TIGHT, AMPLE = "64MB", "8GB"
MOST_PRIVATE_MB = 128
MOST_PAGES_RATIO = 1.5
MOST_TIME_GROWTH = 13  # for ten times the rows


@dataclass(frozen=True)
class Build:
    seconds: float
    private_mb: float
    pages: float


def private_mb(pid: str) -> float:
    """Anonymous resident memory, which leaves out shared buffers and mapped files."""
    with suppress(FileNotFoundError, ProcessLookupError):
        if found := re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) / 1024
    return 0


def watched_build(db: Cluster, index: Index, memory: str, probes: int) -> Build:
    pid_file = db.folder / "builder.pid"
    pid_file.write_text("")
    script = f"""SELECT pg_backend_pid() \\g '{pid_file}'
        {within(OURS)} SET maintenance_work_mem = '{memory}'; SELECT seconds($${index.create}$$)"""
    db.sql(f"{within(OURS)} DROP INDEX IF EXISTS ix; CHECKPOINT")
    peak, pid = 0.0, ""
    with ThreadPoolExecutor(1) as pool:
        building = pool.submit(db.sql, script)
        while not building.done():
            pid = pid or pid_file.read_text().strip()
            peak = max(peak, private_mb(pid) if pid else 0)
            time.sleep(0.005)
    return Build(float(building.result()), peak, answer(db, OURS, over_probes(index.select)).pages / probes)


def build_memory(options: Options, report: Report) -> None:
    """Build time and peak private memory with maintenance_work_mem = 64MB, at two sizes."""
    table = report.table(
        "build_memory",
        "CREATE INDEX on segments of mixed lengths",
        rows="rows",
        memory="maintenance_work_mem",
        seconds="build s",
        private_mb="peak private MB",
        pages="index pages a query",
    )
    workload = BY_NAME["segments_mixed"].against()
    (index,) = workload.indexes
    largest = options.rows or 10_000_000
    times = []
    with throwaway_cluster() as db:
        for rows in (largest // 10, largest):
            with loaded(db, workload, rows, options):
                probes = draw_probes(db, workload, rows, options)
                empty_copy(db, index)
                db.sql(f"{within(OURS)} INSERT INTO t TABLE public.t; VACUUM ANALYZE t")
                tight, ample = (watched_build(db, index, memory, probes) for memory in (TIGHT, AMPLE))
            table.add(rows, TIGHT, tight.seconds, tight.private_mb, tight.pages)
            table.add(rows, AMPLE, ample.seconds, ample.private_mb, ample.pages)
            times.append(tight.seconds)
            where = f"build_memory at {rows:,} rows"
            if tight.private_mb > MOST_PRIVATE_MB:
                report.short(where, f"memory: {tight.private_mb:.0f} MB, above {MOST_PRIVATE_MB}")
            if tight.pages > MOST_PAGES_RATIO * ample.pages:
                report.short(where, f"pages: {tight.pages / ample.pages:.2f} times those of a build in memory")
    if times[1] > MOST_TIME_GROWTH * times[0]:
        report.short("build_memory", f"time: grows {times[1] / times[0]:.1f} times, above {MOST_TIME_GROWTH}")
