\echo Use "CREATE EXTENSION qheap_gist_postgis CASCADE" to load this file. \quit

-- Each class has the name of PostGIS's class for GiST, and the same operators under the same numbers. The planner is
-- shown that one in its place, because ST_Intersects and the like know only PostgreSQL's own access methods.

CREATE OPERATOR CLASS gist_geometry_ops_2d DEFAULT FOR TYPE geometry USING qheap_gist AS
    FUNCTION 1 (geometry, geometry) qheap_geometry_encoding(internal),
    OPERATOR 1 <<, OPERATOR 2 &<, OPERATOR 3 &&, OPERATOR 4 &>, OPERATOR 5 >>, OPERATOR 6 ~=,
    OPERATOR 7 ~, OPERATOR 8 @, OPERATOR 9 &<|, OPERATOR 10 <<|, OPERATOR 11 |>>, OPERATOR 12 |&>,
    OPERATOR 13 <-> FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 14 <#> FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS gist_geometry_ops_nd FOR TYPE geometry USING qheap_gist AS
    FUNCTION 1 (geometry, geometry) qheap_geometry_nd_encoding(internal),
    OPERATOR 3 &&&, OPERATOR 6 ~~=, OPERATOR 7 ~~, OPERATOR 8 @@,
    OPERATOR 13 <<->> FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 20 |=| FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS gist_geography_ops DEFAULT FOR TYPE geography USING qheap_gist AS
    FUNCTION 1 (geography, geography) qheap_geography_encoding(internal),
    OPERATOR 3 &&,
    OPERATOR 13 <-> FOR ORDER BY pg_catalog.float_ops;
