-- Which wires of a chip does a vertical cut cross?
--
--   psql -f examples/chip_wires.sql                       generated wires
--   psql -v csv=wires.csv.gz -f examples/chip_wires.sql   your own, compressed or not
--
-- The file has a header line and the columns net, layer, x1, y1, x2, y2.
\set ON_ERROR_STOP on
CREATE EXTENSION IF NOT EXISTS qheap_gist;

CREATE TEMPORARY TABLE wire_ends (net int4, layer text, x1 float8, y1 float8, x2 float8, y2 float8);
\if :{?csv}
    -- \copy expands no psql variables, but the program that it runs sees the environment.
    \setenv WIRES_CSV :csv
    \copy wire_ends FROM PROGRAM 'gzip -dcf -- "$WIRES_CSV"' (FORMAT csv, HEADER)
\else
    INSERT INTO wire_ends
    SELECT i / 4, 'met' || 1 + i % 2, x, y, x + length * (1 - i % 2), y + length * (i % 2)
    FROM generate_series(1, 20000) i,
        LATERAL (VALUES (hashint4(i) & 1048575, hashint4(-i) & 131071, 500 + i % 97 * 100)) drawn (x, y, length);
\endif

CREATE TABLE wires (id serial PRIMARY KEY, net int4, layer text, seg lseg);
INSERT INTO wires (net, layer, seg) SELECT net, layer, lseg(point(x1, y1), point(x2, y2)) FROM wire_ends;
CREATE INDEX wires_seg ON wires USING qheap_gist (seg);
ANALYZE wires;

\echo Wires that cross x = 500000, by layer:
SELECT layer, count(*) FROM wires WHERE seg && vline(500000) GROUP BY layer ORDER BY layer;

\echo Wires that cross a short cut:
SELECT net, layer, seg FROM wires WHERE seg && vline(500000, 50000, 60000) ORDER BY id;

\echo The first wire above a probe:
SELECT net, layer, seg FROM wires
WHERE seg && vline(500000, 50000, 'infinity')
ORDER BY seg <|> point(500000, 50000) LIMIT 1;

\echo Places in a window where wires of different nets cross:
SELECT count(*) AS crossings
FROM qheap_pairs(NULL::wires, qheap_index('wires', 'wires_seg'), box '(490000,40000),(510000,70000)')
WHERE (a).net <> (b).net;
