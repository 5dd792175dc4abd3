\echo Use "ALTER EXTENSION qheap_gist UPDATE" to load this file. \quit

-- A new installation runs the script of 0.1.0 and then this one, so it equals one that was updated.
--
-- Any owner of a database may run these scripts, and they run as a superuser. So nothing here may reach an object
-- that someone made beforehand: no OR REPLACE, no IF NOT EXISTS, and no call that an overload could capture.

CREATE FUNCTION qheap_index(of_table regclass, name name DEFAULT NULL) RETURNS regclass
    AS 'MODULE_PATHNAME', 'qheap_index_wrapper' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION qheap_index(regclass, name) IS 'the qheap_gist index of a table, looked up when the query runs';
