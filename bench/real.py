"""Workloads on real data. The files are not part of the repository: QHEAP_DATA names their folder."""

from __future__ import annotations

from .generated import ON_POINTS, ON_SEGMENTS, on_history, our_pairs, self_join
from .workload import Source, Workload, gist, trio

WIRES = Source("caravel_wires.csv.gz", "net int4, layer text, x1 float8, y1 float8, x2 float8, y2 float8")
ZIP_CODES = Source("zipcodes.csv.gz", "zip text, latitude float8, longitude float8, city text, state text, county text")
BORDERS = Source(
    "us_county_segments.csv.gz", "arc int4, fwd int4, rev int4, x1 float8, y1 float8, x2 float8, y2 float8"
)
FLIGHTS = Source(
    "nycflights13_intervals.csv.gz",
    "tailnum text, carrier text, flight int4, origin text, dest text, miles int4, t_start timestamp, t_end timestamp",
)
EXONS = Source(
    "refseq.chr1.exons.bed.gz",
    "chrom text, first_base int4, past_end int4, name text, score int4, strand text",
    "FORMAT text",
)


def rows(columns: str) -> str:
    return f"SELECT row_number() OVER () id, {columns} FROM raw"


def near_rows(columns: str) -> str:
    """Real data is far from uniform, so probes start from rows."""
    return f"SELECT {columns} FROM t ORDER BY random() LIMIT {{m}}"


def cuts(height: int) -> str:
    return near_rows(f"(@@ seg)[0] x, (@@ seg)[1] - {height / 2} lo, (@@ seg)[1] + {height / 2} hi")


SEGMENTS = rows("lseg(point(x1, y1), point(x2, y2)) seg")
SPANS = rows("int4range(first_base, past_end) r")
# Borders slant, so the peers recheck their boxes with our exact operator.
ON_BORDERS = (
    ON_SEGMENTS[0],
    *trio("(box(seg[0], seg[1]))", f"{ON_SEGMENTS[1].query} AND seg && vline(q.x, q.lo, q.hi)")[1:],
)

WORKLOADS = (
    Workload("real_wires", SEGMENTS, cuts(20_000), ON_SEGMENTS, source=WIRES),
    Workload("real_borders", SEGMENTS, cuts(5_000), ON_BORDERS, source=BORDERS),
    Workload(
        "real_zip_codes",
        rows("point(longitude, latitude) p"),
        near_rows("box(p - point(0.1, 0.1), p + point(0.1, 0.1)) w"),
        ON_POINTS,
        source=ZIP_CODES,
    ),
    Workload(
        "real_flights",
        rows("tailnum k, tsrange(t_start, t_end) during"),
        near_rows("k, lower(during) + interval '10 minutes' AS moment"),
        on_history("WHERE k = q.k AND during @> q.moment"),
        source=FLIGHTS,
    ),
    Workload(
        "real_exons",
        SPANS,
        near_rows("int4range(lower(r), lower(r) + 5000) w"),
        trio("r", "WHERE r && q.w"),
        source=EXONS,
    ),
    Workload(
        "real_exon_pairs",
        SPANS,
        near_rows("int4range(lower(r), lower(r) + 1000000) w"),
        (our_pairs("r", "q.w"), gist("r", self_join("a.r", "b.r", "q.w"))),
        0.02,
        EXONS,
    ),
)
