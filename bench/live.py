"""Queries on a table that is being written: one that grows, and one whose rows move."""

from __future__ import annotations

from dataclasses import astuple

from . import targets
from .cluster import OURS, Cluster, throwaway_cluster
from .generated import BY_NAME
from .measure import build, contestants, empty_copy, index_bytes, loaded, wait_for_merges, within
from .report import Options, Report
from .turns import Costs, answers_of, costs_of, define_turn, draw_numbered_probes, take_turns
from .workload import Index

BATCH, BATCHES_A_TURN = 100, 10
ROWS_A_TURN = BATCH * BATCHES_A_TURN
ARRIVING_PERCENT = 30
ARRIVE = "INSERT INTO t SELECT arrival.* FROM public.feed, unnest(arrivals) arrival WHERE batch = this_batch"

PASSES, LAST_PASSES = 10, 3
MOST_GROWTH = 1.05
NAPTIME = "1s"


def prepare_feed(db: Cluster, old_rows: int) -> None:
    """Packs each batch of the later rows into one array, so that fetching it adds little to the INSERT's time."""
    db.sql(f"""CREATE TABLE feed (batch int8 PRIMARY KEY, arrivals t[]);
        ALTER TABLE feed ALTER arrivals SET STORAGE EXTERNAL;
        INSERT INTO feed SELECT place / {BATCH}, array_agg(arrival ORDER BY place)
        FROM (SELECT row_number() OVER (ORDER BY ctid) - {old_rows + 1} place, t arrival FROM t) numbered
        WHERE place >= 0 GROUP BY 1;
        VACUUM ANALYZE feed""")


def costs_at_rest(db: Cluster, index: Index, turns: int) -> tuple[Costs, int]:
    """The same probes on an index built from all the rows, and its size."""
    build(db, index, Options(vacuum=True))
    define_turn(db, index)
    costs, size = costs_of(take_turns(db, index, range(turns)), ROWS_A_TURN), index_bytes(db, index.name)
    db.sql(f"DROP SCHEMA with_{index.name} CASCADE")
    return costs, size


def judge_live(name: str, costs: dict[str, Costs], sizes: dict[str, float], report: Report) -> None:
    mine = costs[OURS]
    limits = [("pages", mine.pages, float(targets.LIVE_PAGES[name]))]
    if "gist" in costs:
        best = min(peer.query_micros for index, peer in costs.items() if index != OURS)
        limits += [
            ("µs a query", mine.query_micros, best / targets.LIVE_QUERY),
            ("µs an inserted row", mine.write_micros, costs["gist"].write_micros / targets.LIVE_INSERT),
            ("bytes a row", sizes[OURS], sizes["gist"] * targets.LIVE_SIZE),
        ]
    for what, value, limit in limits:
        if value > limit:
            report.short(f"live {name}", f"{what}: {value:.1f}, above {limit:.1f}")


def live(options: Options, report: Report) -> None:
    """* Queries that take turns with small INSERTs."""
    table = report.table(
        "live",
        f"Queries between INSERTs of {BATCH} rows, while the last {ARRIVING_PERCENT}% of the table arrives",
        workload="workload",
        index="index",
        rows="rows",
        micros="µs a query",
        pages="index pages a query",
        insert_micros="µs an inserted row",
        slowest_millis="slowest INSERT ms",
        bytes_a_row="bytes a row",
    )
    with throwaway_cluster() as db:
        for name in options.chosen(*targets.LIVE_PAGES):
            workload = BY_NAME[name]
            with loaded(db, workload, max(ROWS_A_TURN, options.rows or targets.ROWS), options) as rows:
                turns = max(1, rows * ARRIVING_PERCENT // 100 // ROWS_A_TURN)
                old_rows = rows - turns * ROWS_A_TURN
                prepare_feed(db, old_rows)
                draw_numbered_probes(db, workload, rows, turns, options)
                rest, size = costs_at_rest(db, workload.indexes[0], turns)
                table.add(name, f"{OURS} at rest", rows, rest.query_micros, rest.pages, None, None, size / rows)
                costs, sizes, answers = {}, {}, set()
                for index in contestants(workload, options):
                    empty_copy(db, index)
                    define_turn(db, index, ARRIVE, BATCHES_A_TURN)
                    db.sql(f"""{within(index.name)} INSERT INTO t SELECT * FROM public.t ORDER BY ctid LIMIT {old_rows};
                        {index.create}; VACUUM ANALYZE t; CHECKPOINT""")
                    taken = take_turns(db, index, range(turns))
                    costs[index.name] = costs_of(taken, ROWS_A_TURN)
                    sizes[index.name] = index_bytes(db, index.name) / rows
                    if index.exact:
                        answers.add(answers_of(taken))
                    table.add(name, index.name, rows, *astuple(costs[index.name]), sizes[index.name])
                    wait_for_merges(db)
                db.sql("DROP TABLE feed")
            if len(answers) > 1:
                report.fault(f"live {name}", "the indexes return different rows")
            if rows == targets.ROWS:
                judge_live(name, costs, sizes, report)


def move(batches_a_pass: int) -> str:
    """Sends a batch of rows to new places. They come from a hash, so that every index sees the same ones."""
    x, y = (f"(hashint4extended(id, 2 * this_batch + {axis}) & 4294967295) / 4294.967296::float8" for axis in (0, 1))
    before = f"this_batch % {batches_a_pass} * {BATCH}"
    return f"UPDATE t SET p = point({x}, {y}) WHERE id > {before} AND id <= {before} + {BATCH}"


def moving(options: Options, report: Report) -> None:
    """Points that are each updated ten times, with autovacuum on."""
    turns_a_pass = max(1, (options.rows or 200_000) // ROWS_A_TURN)
    rows = turns_a_pass * ROWS_A_TURN
    table = report.table(
        "moving",
        f"Each pass moves all of {rows:,} points, {BATCH} a commit, between queries; autovacuum_naptime = {NAPTIME}",
        index="index",
        passes="pass",
        micros="µs a query",
        pages="index pages a query",
        update_micros="µs an updated row",
        slowest_millis="slowest UPDATE ms",
        bytes_a_row="file bytes a row",
        vacuums="autovacuums so far",
    )
    workload = BY_NAME["points_window"].against("gist")
    late, sizes, answers = {}, {}, set()
    settings = f"autovacuum = on\nautovacuum_naptime = '{NAPTIME}'"
    with throwaway_cluster(settings=settings) as db, loaded(db, workload, rows, options):
        draw_numbered_probes(db, workload, rows, PASSES * turns_a_pass, options)
        for index in contestants(workload, options):
            build(db, index, Options(vacuum=True))
            db.sql(f"{within(index.name)} CREATE INDEX ON t (id)")
            define_turn(db, index, move(turns_a_pass * BATCHES_A_TURN), BATCHES_A_TURN)
            taken = []
            for done in range(PASSES):
                taken += take_turns(db, index, range(done * turns_a_pass, (done + 1) * turns_a_pass))
                size = sizes[index.name, done] = index_bytes(db, index.name) / rows
                vacuums = int(db.sql(f"SELECT pg_stat_get_autovacuum_count('with_{index.name}.t'::regclass)"))
                table.add(index.name, done + 1, *astuple(costs_of(taken[-turns_a_pass:], ROWS_A_TURN)), size, vacuums)
            late[index.name] = costs_of(taken[-LAST_PASSES * turns_a_pass :], ROWS_A_TURN)
            table.add(index.name, f"last {LAST_PASSES}", *astuple(late[index.name]), None, None)
            answers.add(answers_of(taken))
            # Or its autovacuum would run during the next index's passes.
            db.sql(f"DROP SCHEMA with_{index.name} CASCADE")
    if len(answers) > 1:
        report.fault("moving", "the indexes return different rows")
    growth = sizes[OURS, PASSES - 1] / max(sizes[OURS, done] for done in range(PASSES - LAST_PASSES))
    if growth > MOST_GROWTH:
        report.short("moving", f"size: the file grew {growth:.2f} times in the last {LAST_PASSES} passes")
    if "gist" in late and (mine := late[OURS].query_micros) > (gist := late["gist"].query_micros):
        report.short("moving", f"time: {mine:.1f} µs a query, above GiST's {gist:.1f}")
