-- Which county is each postal code in? It needs PostGIS.
--
--   psql -v borders=us_county_segments.csv.gz -v codes=zipcodes.csv.gz -f examples/postgis/counties.sql
--
-- Both files have a header line. The borders are the US Census Bureau's, as straight pieces on a grid with the county
-- on each side. The postal codes are from GeoNames (CC BY 4.0).
\set ON_ERROR_STOP on
CREATE EXTENSION IF NOT EXISTS qheap_gist_postgis CASCADE;

CREATE TEMPORARY TABLE pieces (arc int4, one_side int4, other_side int4, x1 float8, y1 float8, x2 float8, y2 float8);
CREATE TEMPORARY TABLE listed (code text, latitude float8, longitude float8, city text, state text, county text);
-- \copy expands no psql variables, but the program that it runs sees the environment.
\setenv BORDERS_CSV :borders
\setenv CODES_CSV :codes
\copy pieces FROM PROGRAM 'gzip -dcf -- "$BORDERS_CSV"' (FORMAT csv, HEADER)
\copy listed FROM PROGRAM 'gzip -dcf -- "$CODES_CSV"' (FORMAT csv, HEADER)

-- The grid is turned into degrees.
CREATE TABLE counties AS
SELECT fips, ST_SetSRID(ST_Affine(ST_BuildArea(ST_Union(ST_MakeLine(ST_Point(x1, y1), ST_Point(x2, y2)))),
    0.003589294092944858, 0, 0, 0.0005371535195261037, -179.1473400003406, 17.67439566600018), 4326) AS geom
FROM pieces, unnest(ARRAY[one_side, other_side]) fips
WHERE fips > 0 AND (x1, y1) <> (x2, y2) GROUP BY fips;
CREATE TABLE postal_codes AS
SELECT code, city, state COLLATE "C", ST_SetSRID(ST_Point(longitude, latitude), 4326) AS geom FROM listed;

CREATE INDEX counties_geom ON counties USING qheap_gist (geom);
CREATE INDEX postal_codes_geom ON postal_codes USING qheap_gist (geom, state);
CREATE INDEX postal_codes_globe ON postal_codes USING qheap_gist (geography(geom));
ANALYZE counties, postal_codes;

\echo The county of one postal code:
SELECT fips FROM postal_codes p JOIN counties c ON ST_Contains(c.geom, p.geom) WHERE code = '60601';

\echo The counties with the most postal codes:
SELECT fips, count(*) FROM counties c JOIN postal_codes p ON ST_Contains(c.geom, p.geom)
GROUP BY fips ORDER BY 2 DESC, 1 LIMIT 3;

\echo The nearest town in Indiana to the centre of Chicago:
SELECT city FROM postal_codes WHERE state = 'IN' ORDER BY geom <-> 'SRID=4326;POINT(-87.63 41.88)' LIMIT 1;

\echo Postal codes within ten kilometres of it:
SELECT count(*) FROM postal_codes WHERE ST_DWithin(geography(geom), 'POINT(-87.63 41.88)', 10000);
