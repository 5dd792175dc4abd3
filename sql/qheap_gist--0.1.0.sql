\echo Use "CREATE EXTENSION qheap_gist" to load this file. \quit

-- The access method

CREATE FUNCTION qheap_handler(internal) RETURNS index_am_handler
    AS 'MODULE_PATHNAME', 'qheap_handler_wrapper' LANGUAGE c;
COMMENT ON FUNCTION qheap_handler(internal) IS 'handler of the qheap_gist access method';

CREATE ACCESS METHOD qheap_gist TYPE INDEX HANDLER qheap_handler;
COMMENT ON ACCESS METHOD qheap_gist IS 'index for segments, boxes, points, ranges and keys';

-- Making segments

CREATE FUNCTION hseg(x1 float8, x2 float8, y float8) RETURNS lseg
    AS 'MODULE_PATHNAME', 'qheap_hseg_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hseg(float8, float8, float8) IS 'horizontal segment from x1 to x2 at height y';

CREATE FUNCTION vline(x float8, y1 float8, y2 float8) RETURNS lseg
    AS 'MODULE_PATHNAME', 'qheap_vline_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION vline(float8, float8, float8) IS 'vertical segment from y1 to y2 at x';

CREATE FUNCTION vline(x float8) RETURNS lseg
    AS 'MODULE_PATHNAME', 'qheap_whole_vline_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION vline(float8) IS 'whole vertical line at x';

-- Exact intersection

CREATE FUNCTION qheap_overlap_sel(internal, oid, internal, int4) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_overlap_sel_wrapper' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_overlap_sel(internal, oid, internal, int4) IS 'restriction selectivity of && on segments';

CREATE FUNCTION qheap_overlap_joinsel(internal, oid, internal, int2, internal) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_overlap_joinsel_wrapper' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_overlap_joinsel(internal, oid, internal, int2, internal)
    IS 'join selectivity of && on segments';

CREATE FUNCTION qheap_meets(lseg, lseg) RETURNS boolean
    AS 'MODULE_PATHNAME', 'qheap_lseg_meets_lseg_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_meets(lseg, lseg) IS 'implementation of the && operator';
CREATE OPERATOR && (
    LEFTARG = lseg, RIGHTARG = lseg, FUNCTION = qheap_meets, COMMUTATOR = &&,
    RESTRICT = qheap_overlap_sel, JOIN = qheap_overlap_joinsel
);
COMMENT ON OPERATOR && (lseg, lseg) IS 'share a point';

CREATE FUNCTION qheap_meets(lseg, box) RETURNS boolean
    AS 'MODULE_PATHNAME', 'qheap_lseg_meets_box_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_meets(lseg, box) IS 'implementation of the && operator';
CREATE OPERATOR && (
    LEFTARG = lseg, RIGHTARG = box, FUNCTION = qheap_meets, COMMUTATOR = &&,
    RESTRICT = qheap_overlap_sel, JOIN = qheap_overlap_joinsel
);
COMMENT ON OPERATOR && (lseg, box) IS 'share a point';

CREATE FUNCTION qheap_meets(box, lseg) RETURNS boolean
    AS 'MODULE_PATHNAME', 'qheap_box_meets_lseg_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_meets(box, lseg) IS 'implementation of the && operator';
CREATE OPERATOR && (
    LEFTARG = box, RIGHTARG = lseg, FUNCTION = qheap_meets, COMMUTATOR = &&,
    RESTRICT = qheap_overlap_sel, JOIN = qheap_overlap_joinsel
);
COMMENT ON OPERATOR && (box, lseg) IS 'share a point';

-- Distance along one axis

CREATE FUNCTION qheap_distance(lseg, point) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_lseg_point_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(lseg, point) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = lseg, RIGHTARG = point, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (lseg, point) IS 'vertical distance';

CREATE FUNCTION qheap_distance(point, lseg) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_point_lseg_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(point, lseg) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = point, RIGHTARG = lseg, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (point, lseg) IS 'vertical distance';

CREATE FUNCTION qheap_distance(int2, int2) RETURNS int8
    AS 'MODULE_PATHNAME', 'qheap_int2_int2_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int2, int2) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int2, RIGHTARG = int2, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int2, int2) IS 'distance';

CREATE FUNCTION qheap_distance(int2, int4) RETURNS int8
    AS 'MODULE_PATHNAME', 'qheap_int2_int4_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int2, int4) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int2, RIGHTARG = int4, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int2, int4) IS 'distance';

CREATE FUNCTION qheap_distance(int2, int8) RETURNS numeric
    AS 'MODULE_PATHNAME', 'qheap_int2_int8_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int2, int8) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int2, RIGHTARG = int8, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int2, int8) IS 'distance';

CREATE FUNCTION qheap_distance(int4, int2) RETURNS int8
    AS 'MODULE_PATHNAME', 'qheap_int4_int2_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int4, int2) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int4, RIGHTARG = int2, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int4, int2) IS 'distance';

CREATE FUNCTION qheap_distance(int4, int4) RETURNS int8
    AS 'MODULE_PATHNAME', 'qheap_int4_int4_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int4, int4) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int4, RIGHTARG = int4, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int4, int4) IS 'distance';

CREATE FUNCTION qheap_distance(int4, int8) RETURNS numeric
    AS 'MODULE_PATHNAME', 'qheap_int4_int8_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int4, int8) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int4, RIGHTARG = int8, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int4, int8) IS 'distance';

CREATE FUNCTION qheap_distance(int8, int2) RETURNS numeric
    AS 'MODULE_PATHNAME', 'qheap_int8_int2_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int8, int2) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int8, RIGHTARG = int2, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int8, int2) IS 'distance';

CREATE FUNCTION qheap_distance(int8, int4) RETURNS numeric
    AS 'MODULE_PATHNAME', 'qheap_int8_int4_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int8, int4) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int8, RIGHTARG = int4, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int8, int4) IS 'distance';

CREATE FUNCTION qheap_distance(int8, int8) RETURNS numeric
    AS 'MODULE_PATHNAME', 'qheap_int8_int8_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(int8, int8) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = int8, RIGHTARG = int8, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (int8, int8) IS 'distance';

CREATE FUNCTION qheap_distance(float4, float4) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_float4_float4_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(float4, float4) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = float4, RIGHTARG = float4, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (float4, float4) IS 'distance';

CREATE FUNCTION qheap_distance(float4, float8) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_float4_float8_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(float4, float8) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = float4, RIGHTARG = float8, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (float4, float8) IS 'distance';

CREATE FUNCTION qheap_distance(float8, float4) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_float8_float4_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(float8, float4) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = float8, RIGHTARG = float4, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (float8, float4) IS 'distance';

CREATE FUNCTION qheap_distance(float8, float8) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_float8_float8_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(float8, float8) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = float8, RIGHTARG = float8, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (float8, float8) IS 'distance';

CREATE FUNCTION qheap_distance(numeric, numeric) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_numeric_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(numeric, numeric) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = numeric, RIGHTARG = numeric, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (numeric, numeric) IS 'distance';

CREATE FUNCTION qheap_distance(date, date) RETURNS int8
    AS 'MODULE_PATHNAME', 'qheap_date_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(date, date) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = date, RIGHTARG = date, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (date, date) IS 'distance in days';

CREATE FUNCTION qheap_distance(time, time) RETURNS interval
    AS 'MODULE_PATHNAME', 'qheap_moment_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(time, time) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = time, RIGHTARG = time, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (time, time) IS 'distance';

CREATE FUNCTION qheap_distance(timestamp, timestamp) RETURNS interval
    AS 'MODULE_PATHNAME', 'qheap_moment_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(timestamp, timestamp) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = timestamp, RIGHTARG = timestamp, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (timestamp, timestamp) IS 'distance';

CREATE FUNCTION qheap_distance(timestamptz, timestamptz) RETURNS interval
    AS 'MODULE_PATHNAME', 'qheap_moment_distance_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_distance(timestamptz, timestamptz) IS 'implementation of the <|> operator';
CREATE OPERATOR <|> (LEFTARG = timestamptz, RIGHTARG = timestamptz, FUNCTION = qheap_distance, COMMUTATOR = <|>);
COMMENT ON OPERATOR <|> (timestamptz, timestamptz) IS 'distance';

-- Point location

CREATE FUNCTION qheap_spans(edge lseg, x float8) RETURNS boolean
    AS 'MODULE_PATHNAME', 'qheap_spans_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_spans(lseg, float8) IS 'whether x is at or after the left end and before the right end';

CREATE FUNCTION qheap_slope(edge lseg) RETURNS float8
    AS 'MODULE_PATHNAME', 'qheap_slope_wrapper' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qheap_slope(lseg) IS 'rise over run; infinite for a vertical segment';

-- Not strict: a face may be NULL. The body is parsed under the caller's search_path, so it qualifies its operator.
CREATE FUNCTION qheap_face_below(edge lseg, left_face anyelement, right_face anyelement) RETURNS anyelement
    LANGUAGE sql IMMUTABLE PARALLEL SAFE
    AS $$ SELECT CASE WHEN ($1[0])[0] OPERATOR(pg_catalog.<) ($1[1])[0] THEN $3
                      WHEN ($1[1])[0] OPERATOR(pg_catalog.<) ($1[0])[0] THEN $2 END $$;
COMMENT ON FUNCTION qheap_face_below(lseg, anyelement, anyelement)
    IS 'which of the faces beside a directed edge lies below it';

-- Operator classes. The library knows an operator by its name and operand types, so strategy numbers need only differ.

CREATE OPERATOR CLASS lseg_ops DEFAULT FOR TYPE lseg USING qheap_gist AS
    OPERATOR 3 &&,
    OPERATOR 3 && (lseg, box), OPERATOR 8 <@ (lseg, box),
    OPERATOR 15 <-> (lseg, point) FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 16 <|> (lseg, point) FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS box_ops DEFAULT FOR TYPE box USING qheap_gist AS
    OPERATOR 1 <<, OPERATOR 2 &<, OPERATOR 3 &&, OPERATOR 4 &>, OPERATOR 5 >>, OPERATOR 6 ~=,
    OPERATOR 7 @>, OPERATOR 8 <@, OPERATOR 9 &<|, OPERATOR 10 <<|, OPERATOR 11 |>>, OPERATOR 12 |&>,
    OPERATOR 7 @> (box, point),
    OPERATOR 3 && (box, lseg),
    OPERATOR 15 <-> (box, point) FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS point_ops DEFAULT FOR TYPE point USING qheap_gist AS
    OPERATOR 1 <<, OPERATOR 5 >>, OPERATOR 6 ~=, OPERATOR 10 <<|, OPERATOR 11 |>>, OPERATOR 29 <^,
    OPERATOR 30 >^,
    OPERATOR 8 <@ (point, box),
    OPERATOR 8 <@ (point, polygon),
    OPERATOR 8 <@ (point, circle),
    OPERATOR 15 <-> (point, point) FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS poly_ops DEFAULT FOR TYPE polygon USING qheap_gist AS
    OPERATOR 1 <<, OPERATOR 2 &<, OPERATOR 3 &&, OPERATOR 4 &>, OPERATOR 5 >>, OPERATOR 6 ~=,
    OPERATOR 7 @>, OPERATOR 8 <@, OPERATOR 9 &<|, OPERATOR 10 <<|, OPERATOR 11 |>>, OPERATOR 12 |&>,
    OPERATOR 7 @> (polygon, point),
    OPERATOR 15 <-> (polygon, point) FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS circle_ops DEFAULT FOR TYPE circle USING qheap_gist AS
    OPERATOR 1 <<, OPERATOR 2 &<, OPERATOR 3 &&, OPERATOR 4 &>, OPERATOR 5 >>, OPERATOR 6 ~=,
    OPERATOR 7 @>, OPERATOR 8 <@, OPERATOR 9 &<|, OPERATOR 10 <<|, OPERATOR 11 |>>, OPERATOR 12 |&>,
    OPERATOR 7 @> (circle, point),
    OPERATOR 15 <-> (circle, point) FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS range_ops DEFAULT FOR TYPE anyrange USING qheap_gist AS
    OPERATOR 1 <<, OPERATOR 2 &<, OPERATOR 3 &&, OPERATOR 4 &>, OPERATOR 5 >>, OPERATOR 7 @>,
    OPERATOR 8 <@, OPERATOR 13 -|-, OPERATOR 18 =,
    OPERATOR 1 << (anyrange, anymultirange), OPERATOR 2 &< (anyrange, anymultirange),
    OPERATOR 3 && (anyrange, anymultirange), OPERATOR 4 &> (anyrange, anymultirange),
    OPERATOR 5 >> (anyrange, anymultirange), OPERATOR 7 @> (anyrange, anymultirange),
    OPERATOR 8 <@ (anyrange, anymultirange), OPERATOR 13 -|- (anyrange, anymultirange),
    OPERATOR 7 @> (anyrange, anyelement);

CREATE OPERATOR CLASS int2_ops DEFAULT FOR TYPE int2 USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 18 = (int2, int4), OPERATOR 19 <> (int2, int4), OPERATOR 20 < (int2, int4),
    OPERATOR 21 <= (int2, int4), OPERATOR 22 > (int2, int4), OPERATOR 23 >= (int2, int4),
    OPERATOR 18 = (int2, int8), OPERATOR 19 <> (int2, int8), OPERATOR 20 < (int2, int8),
    OPERATOR 21 <= (int2, int8), OPERATOR 22 > (int2, int8), OPERATOR 23 >= (int2, int8),
    OPERATOR 16 <|> (int2, int2) FOR ORDER BY pg_catalog.integer_ops,
    OPERATOR 16 <|> (int2, int4) FOR ORDER BY pg_catalog.integer_ops,
    OPERATOR 16 <|> (int2, int8) FOR ORDER BY pg_catalog.numeric_ops;

CREATE OPERATOR CLASS int4_ops DEFAULT FOR TYPE int4 USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 18 = (int4, int2), OPERATOR 19 <> (int4, int2), OPERATOR 20 < (int4, int2),
    OPERATOR 21 <= (int4, int2), OPERATOR 22 > (int4, int2), OPERATOR 23 >= (int4, int2),
    OPERATOR 18 = (int4, int8), OPERATOR 19 <> (int4, int8), OPERATOR 20 < (int4, int8),
    OPERATOR 21 <= (int4, int8), OPERATOR 22 > (int4, int8), OPERATOR 23 >= (int4, int8),
    OPERATOR 16 <|> (int4, int2) FOR ORDER BY pg_catalog.integer_ops,
    OPERATOR 16 <|> (int4, int4) FOR ORDER BY pg_catalog.integer_ops,
    OPERATOR 16 <|> (int4, int8) FOR ORDER BY pg_catalog.numeric_ops;

CREATE OPERATOR CLASS int8_ops DEFAULT FOR TYPE int8 USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 18 = (int8, int2), OPERATOR 19 <> (int8, int2), OPERATOR 20 < (int8, int2),
    OPERATOR 21 <= (int8, int2), OPERATOR 22 > (int8, int2), OPERATOR 23 >= (int8, int2),
    OPERATOR 18 = (int8, int4), OPERATOR 19 <> (int8, int4), OPERATOR 20 < (int8, int4),
    OPERATOR 21 <= (int8, int4), OPERATOR 22 > (int8, int4), OPERATOR 23 >= (int8, int4),
    OPERATOR 16 <|> (int8, int2) FOR ORDER BY pg_catalog.numeric_ops,
    OPERATOR 16 <|> (int8, int4) FOR ORDER BY pg_catalog.numeric_ops,
    OPERATOR 16 <|> (int8, int8) FOR ORDER BY pg_catalog.numeric_ops;

CREATE OPERATOR CLASS float4_ops DEFAULT FOR TYPE float4 USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 18 = (float4, float8), OPERATOR 19 <> (float4, float8), OPERATOR 20 < (float4, float8),
    OPERATOR 21 <= (float4, float8), OPERATOR 22 > (float4, float8), OPERATOR 23 >= (float4, float8),
    OPERATOR 16 <|> (float4, float4) FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 16 <|> (float4, float8) FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS float8_ops DEFAULT FOR TYPE float8 USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 18 = (float8, float4), OPERATOR 19 <> (float8, float4), OPERATOR 20 < (float8, float4),
    OPERATOR 21 <= (float8, float4), OPERATOR 22 > (float8, float4), OPERATOR 23 >= (float8, float4),
    OPERATOR 16 <|> (float8, float4) FOR ORDER BY pg_catalog.float_ops,
    OPERATOR 16 <|> (float8, float8) FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS numeric_ops DEFAULT FOR TYPE numeric USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 16 <|> (numeric, numeric) FOR ORDER BY pg_catalog.float_ops;

CREATE OPERATOR CLASS date_ops DEFAULT FOR TYPE date USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 18 = (date, timestamp), OPERATOR 19 <> (date, timestamp), OPERATOR 20 < (date, timestamp),
    OPERATOR 21 <= (date, timestamp), OPERATOR 22 > (date, timestamp), OPERATOR 23 >= (date, timestamp),
    OPERATOR 18 = (date, timestamptz), OPERATOR 19 <> (date, timestamptz), OPERATOR 20 < (date, timestamptz),
    OPERATOR 21 <= (date, timestamptz), OPERATOR 22 > (date, timestamptz), OPERATOR 23 >= (date, timestamptz),
    OPERATOR 16 <|> (date, date) FOR ORDER BY pg_catalog.integer_ops;

CREATE OPERATOR CLASS time_ops DEFAULT FOR TYPE time USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 16 <|> (time, time) FOR ORDER BY pg_catalog.interval_ops;

CREATE OPERATOR CLASS timestamp_ops DEFAULT FOR TYPE timestamp USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 18 = (timestamp, date), OPERATOR 19 <> (timestamp, date), OPERATOR 20 < (timestamp, date),
    OPERATOR 21 <= (timestamp, date), OPERATOR 22 > (timestamp, date), OPERATOR 23 >= (timestamp, date),
    OPERATOR 16 <|> (timestamp, timestamp) FOR ORDER BY pg_catalog.interval_ops;

CREATE OPERATOR CLASS timestamptz_ops DEFAULT FOR TYPE timestamptz USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=,
    OPERATOR 18 = (timestamptz, date), OPERATOR 19 <> (timestamptz, date), OPERATOR 20 < (timestamptz, date),
    OPERATOR 21 <= (timestamptz, date), OPERATOR 22 > (timestamptz, date), OPERATOR 23 >= (timestamptz, date),
    OPERATOR 18 = (timestamptz, timestamp), OPERATOR 19 <> (timestamptz, timestamp),
    OPERATOR 20 < (timestamptz, timestamp), OPERATOR 21 <= (timestamptz, timestamp),
    OPERATOR 22 > (timestamptz, timestamp), OPERATOR 23 >= (timestamptz, timestamp),
    OPERATOR 16 <|> (timestamptz, timestamptz) FOR ORDER BY pg_catalog.interval_ops;

CREATE OPERATOR CLASS interval_ops DEFAULT FOR TYPE interval USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=;

CREATE OPERATOR CLASS money_ops DEFAULT FOR TYPE money USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=;

CREATE OPERATOR CLASS oid_ops DEFAULT FOR TYPE oid USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=;

CREATE OPERATOR CLASS bool_ops DEFAULT FOR TYPE bool USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>, OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 22 >, OPERATOR 23 >=;

CREATE OPERATOR CLASS enum_ops DEFAULT FOR TYPE anyenum USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>;

CREATE OPERATOR CLASS text_ops DEFAULT FOR TYPE text USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>;

CREATE OPERATOR CLASS bpchar_ops DEFAULT FOR TYPE bpchar USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>;

CREATE OPERATOR CLASS bytea_ops DEFAULT FOR TYPE bytea USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>;

CREATE OPERATOR CLASS uuid_ops DEFAULT FOR TYPE uuid USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>;

CREATE OPERATOR CLASS inet_ops DEFAULT FOR TYPE inet USING qheap_gist AS
    OPERATOR 18 =, OPERATOR 19 <>;

-- Counts and pair joins. None is strict: a NULL window leaves its column free, and a row type is given as a NULL.

CREATE FUNCTION qheap_count(index regclass, VARIADIC "window" "any") RETURNS bigint
    AS 'MODULE_PATHNAME', 'qheap_count_wrapper' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION qheap_count(regclass, VARIADIC "any")
    IS 'number of rows that overlap one window on each index column';

CREATE FUNCTION qheap_pairs(row_type anyelement, index regclass) RETURNS TABLE (a anyelement, b anyelement)
    AS 'MODULE_PATHNAME', 'qheap_pairs_wrapper' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION qheap_pairs(anyelement, regclass) IS 'pairs of rows that overlap on every index column';

CREATE FUNCTION qheap_pairs(row_type anyelement, index regclass, VARIADIC "window" "any")
    RETURNS TABLE (a anyelement, b anyelement)
    AS 'MODULE_PATHNAME', 'qheap_pairs_wrapper' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION qheap_pairs(anyelement, regclass, VARIADIC "any")
    IS 'pairs of rows that overlap each other and a window on every index column';

-- A name of its own: as an overload of qheap_pairs it would capture calls whose second window is NULL or a literal.
CREATE FUNCTION qheap_join(row_type anyelement, index regclass, other_type anycompatible, other_index regclass)
    RETURNS TABLE (a anyelement, b anycompatible)
    AS 'MODULE_PATHNAME', 'qheap_join_wrapper' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION qheap_join(anyelement, regclass, anycompatible, regclass)
    IS 'pairs of rows from two tables that overlap on every index column';

CREATE FUNCTION qheap_join(
    row_type anyelement, index regclass, other_type anycompatible, other_index regclass, VARIADIC "window" "any"
) RETURNS TABLE (a anyelement, b anycompatible)
    AS 'MODULE_PATHNAME', 'qheap_join_wrapper' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION qheap_join(anyelement, regclass, anycompatible, regclass, VARIADIC "any")
    IS 'pairs of rows from two tables that overlap each other and a window on every index column';

-- Maintenance. Each checks its caller's privileges.

CREATE FUNCTION qheap_verify(index regclass, heapallindexed boolean DEFAULT false) RETURNS void
    AS 'MODULE_PATHNAME', 'qheap_verify_wrapper' LANGUAGE c VOLATILE STRICT;
COMMENT ON FUNCTION qheap_verify(regclass, boolean) IS 'check an index, and raise an error if it is damaged';

CREATE FUNCTION qheap_compact(index regclass) RETURNS void
    AS 'MODULE_PATHNAME', 'qheap_compact_wrapper' LANGUAGE c VOLATILE STRICT;
COMMENT ON FUNCTION qheap_compact(regclass) IS 'merge an index into one run';

CREATE FUNCTION qheap_stats(
    index regclass,
    OUT format_version int4, OUT runs int4, OUT live_rows int8, OUT dead_rows int8, OUT buffered_rows int8,
    OUT buffer_pages int8, OUT tile_pages int8, OUT node_pages int8, OUT list_pages int8, OUT catalog_pages int8,
    OUT guide_pages int8, OUT contact_pages int8, OUT free_pages int8, OUT total_pages int8
) AS 'MODULE_PATHNAME', 'qheap_stats_wrapper' LANGUAGE c VOLATILE STRICT;
COMMENT ON FUNCTION qheap_stats(regclass) IS 'runs, rows and pages by kind';

CREATE FUNCTION qheap_tiles(index regclass) RETURNS TABLE (run int8, block int8, live_rows int4, bounds box)
    AS 'MODULE_PATHNAME', 'qheap_tiles_wrapper' LANGUAGE c VOLATILE STRICT;
COMMENT ON FUNCTION qheap_tiles(regclass) IS 'one row for each tile of an index';
