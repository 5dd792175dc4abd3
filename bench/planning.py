"""What the planner's hooks cost the queries that have no use for them."""

from __future__ import annotations

from .cluster import OURS, throwaway_cluster
from .report import Options, Report

MOST_OVERHEAD = 0.02
SESSIONS = 40
PLANS_A_SESSION = 300

# The schemas differ in the method of one index, which no query uses. Only the one that is ours loads the library.
TABLES = """
CREATE SCHEMA {method}; SET search_path = {method}, public;
CREATE TABLE rooms AS SELECT i AS id, i % 10 AS floor FROM generate_series(1, 1000) i;
CREATE TABLE guests AS SELECT i AS id, md5(i::text) AS name FROM generate_series(1, 1000) i;
CREATE TABLE stays AS SELECT i AS id, i % 1000 AS room, i % 999 AS guest, int4range(i, i + 3) AS days
    FROM generate_series(1, 10000) i;
ALTER TABLE rooms ADD PRIMARY KEY (id); ALTER TABLE guests ADD PRIMARY KEY (id); ALTER TABLE stays ADD PRIMARY KEY (id);
CREATE INDEX ON stays USING {method} (days); VACUUM ANALYZE rooms, guests, stays;
"""
# EXPLAIN gives whole microseconds, so times are averaged: all but those that something else on the machine disturbed.
TIMER = """
CREATE FUNCTION planning_micros(query text, plans int) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE plan json; times float8[];
BEGIN
  FOR i IN 1..plans LOOP
    EXECUTE 'EXPLAIN (SUMMARY, FORMAT JSON) ' || query INTO plan;
    times := times || (plan -> 0 ->> 'Planning Time')::float8;
  END LOOP;
  RETURN 1000 * avg(time) FROM unnest(times) time WHERE time < (SELECT 1.3 * min(t) + 0.0025 FROM unnest(times) t);
END $$;
"""
QUERIES = {
    "one row": "SELECT floor FROM rooms WHERE id = 5",
    "one row, indexed table": "SELECT room FROM stays WHERE id = 5",
    "count": "SELECT count(*) FROM stays WHERE room = 5",
    "equality join": "SELECT floor FROM stays s JOIN rooms r ON r.id = s.room WHERE s.id = 5",
    "three tables, an inequality": "SELECT name, count(*) FROM stays s JOIN rooms r ON r.id = s.room"
    " JOIN guests g ON g.id = s.guest AND g.id > r.floor GROUP BY name",
}


def planning(_options: Options, report: Report) -> None:
    """Planning time of queries without an overlap join, with the library and without."""
    table = report.table(
        "planning",
        "Planning other queries",
        query="query",
        without="µs without the library",
        loaded="µs with it",
        percent="% slower",
    )
    with throwaway_cluster() as db:
        db.sql(TIMER + "".join(TABLES.format(method=method) for method in ("gist", OURS)))
        for name, query in QUERIES.items():
            call = f"SELECT planning_micros('{query}', {PLANS_A_SESSION})"
            scripts = (
                f"SET search_path = gist, public; {call}",
                f"LOAD '{OURS}'; SET search_path = {OURS}, public; {call}",
            )
            sessions = [[float(db.sql(script)) for script in scripts] for _ in range(SESSIONS)]
            without, loaded = map(min, zip(*sessions, strict=True))
            overhead = loaded / without - 1
            table.add(name, without, loaded, 100 * overhead)
            if overhead > MOST_OVERHEAD:
                report.short(f"planning {name}", f"time: {overhead:.1%} slower, above {MOST_OVERHEAD:.0%}")
