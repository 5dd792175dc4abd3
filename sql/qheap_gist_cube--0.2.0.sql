\echo Use "CREATE EXTENSION qheap_gist_cube CASCADE" to load this file. \quit

-- A class written in SQL alone. An index holds up to eight dimensions; the ninth lets CREATE INDEX say that some
-- are left out. `~> 1` and `~> 2` are the low and the high end of the first dimension, and so on. They hide a NaN,
-- which the size does not, and a cube that has one gets no bounds.
CREATE FUNCTION qheap_cube_bounds(c cube) RETURNS float8[] LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
    RETURN (ARRAY[c ~> 1, c ~> 2, c ~> 3, c ~> 4, c ~> 5, c ~> 6, c ~> 7, c ~> 8, c ~> 9, c ~> 10, c ~> 11, c ~> 12,
                  c ~> 13, c ~> 14, c ~> 15, c ~> 16, c ~> 17, c ~> 18]
           )[1 : 2 * cube_dim(c) * (cube_size(c) <> 'NaN')::int4];
COMMENT ON FUNCTION qheap_cube_bounds(cube) IS 'the low and the high end of each dimension';

CREATE OPERATOR CLASS gist_cube_ops DEFAULT FOR TYPE cube USING qheap_gist AS
    FUNCTION 1 (cube, cube) qheap_bounds_encoding(internal),
    FUNCTION 2 (cube, cube) qheap_cube_bounds(cube),
    OPERATOR 3 &&, OPERATOR 6 =, OPERATOR 7 @>, OPERATOR 8 <@,
    OPERATOR 15 ~> (cube, int4) FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 16 <#> FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 17 <-> FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 18 <=> FOR ORDER BY pg_catalog.float_ops;
