"""Counting the points in large windows."""

from __future__ import annotations

from dataclasses import replace
from math import sqrt

from . import targets
from .cluster import OURS, throwaway_cluster
from .generated import BY_NAME
from .measure import answer, build, loaded, race
from .report import Options, Report

# For a window that holds half of the rows:
MOST_PAGES = 300
SPEEDUP = 20


def count(options: Options, report: Report) -> None:
    """Index-only count(*) over large windows, and qheap_count."""
    table = report.table(
        "count",
        "Counting vacuumed points",
        percent="window, % of the plane",
        method="method",
        counted="rows counted",
        millis="ms",
        pages="index pages",
    )
    workload = BY_NAME["points_window"].against("gist")
    with throwaway_cluster() as db, loaded(db, workload, options.rows or targets.ROWS, options) as rows:
        db.sql("ALTER DATABASE postgres SET qheap_gist.enable_count = off")
        for index in workload.indexes:
            build(db, index, replace(options, vacuum=True))
        for percent in (1, 10, 50):
            margin = 1e6 * (1 - sqrt(percent / 100)) / 2
            window = f"box(point({margin}, {margin}), point({1e6 - margin}, {1e6 - margin}))"
            scan = f"SELECT count(*), 0 FROM t WHERE p <@ {window}"
            methods = {
                "qheap_count": (OURS, f"SELECT qheap_count('ix', {window}), 0"),
                f"count(*), {OURS}": (OURS, scan),
                "count(*), gist": ("gist", scan),
            }
            answers = [answer(db, *entrant) for entrant in methods.values()]
            times = race(db, list(methods.values()))
            for method, got, seconds in zip(methods, answers, times, strict=True):
                table.add(percent, method, got.rows_found, seconds * 1e3, got.pages)

            where = f"count of {percent}%"
            by_ranks, by_our_scan, by_gist = times
            if len({got.rows_found for got in answers}) > 1:
                report.fault(where, "the counts differ")
            if by_our_scan > by_gist:
                report.short(where, "time: count(*) is slower than through GiST")
            if percent == 50 and rows == targets.ROWS:
                if answers[0].pages > MOST_PAGES:
                    report.short(where, f"pages: {answers[0].pages}, above {MOST_PAGES}")
                if by_gist < SPEEDUP * by_ranks:
                    report.short(where, f"time: {by_gist / by_ranks:.1f} times faster than GiST, below {SPEEDUP}")
