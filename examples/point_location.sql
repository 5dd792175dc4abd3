-- Which region of a map holds a point? psql -f examples/point_location.sql
\set ON_ERROR_STOP on
CREATE EXTENSION IF NOT EXISTS qheap_gist;

-- The map is its edges, each with the face on either hand going from seg[0] to seg[1]. NULL is the outside.
CREATE TABLE edges (seg lseg, left_face text, right_face text);
CREATE INDEX edges_seg ON edges USING qheap_gist (seg);

-- A point lies in the face under the first edge above it. The ray acts as if it ran a hair to the right: it passes
-- vertical edges and those that end at its x, and of those that start at one vertex it meets the least steep first.
CREATE FUNCTION face_at(p point) RETURNS text LANGUAGE sql STABLE STRICT
RETURN (
    SELECT qheap_face_below(seg, left_face, right_face)
    FROM (
        SELECT * FROM edges
        WHERE seg && vline(p[0], p[1], 'infinity') AND qheap_spans(seg, p[0])
        ORDER BY seg <|> p FETCH FIRST 1 ROW WITH TIES
    ) nearest
    ORDER BY qheap_slope(seg) LIMIT 1
);

-- Two fields side by side, and a wood that tapers to a point above them.
INSERT INTO edges VALUES
    ('(0,0),(4,0)', 'west field', NULL),
    ('(4,0),(8,0)', 'east field', NULL),
    ('(8,0),(8,4)', 'east field', NULL),
    ('(4,0),(4,4)', 'west field', 'east field'),
    ('(0,4),(0,0)', 'west field', NULL),
    ('(0,4),(4,4)', 'wood', 'west field'),
    ('(4,4),(8,4)', 'wood', 'east field'),
    ('(8,4),(4,7)', 'wood', NULL),
    ('(4,7),(0,4)', 'wood', NULL);

\echo The third ray passes through a vertex, and the fourth along an edge:
SELECT p, coalesce(face_at(p), 'outside') AS face
FROM unnest(ARRAY[point(1, 1), point(7, 3), point(4, 5), point(4, -1), point(1, 6)]) p;
