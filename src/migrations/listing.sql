-- One row for each GiST or SP-GiST index: what the catalogs say about moving it. It runs with only pg_catalog in the
-- search path, so PostgreSQL prints every other name with its schema.
WITH old AS (
    SELECT c.oid, c.relname, c.relnamespace::regnamespace AS schema, c.relkind = 'I' AS is_partitioned, amname,
        coalesce(pg_partition_root(c.oid), c.oid) AS root,
        (SELECT count(*) FROM pg_partition_ancestors(c.oid)) AS depth,
        indrelid::regclass AS table_name, indkey, indclass, indcollation, indnatts, indnkeyatts, indisvalid,
        indisclustered, indexprs IS NOT NULL AS has_expressions, pg_get_expr(indpred, indrelid) AS predicate, spcname,
        k.oid AS constraint_oid, conname, contype, conexclop, condeferrable, condeferred,
        'qheap_moving_' || c.oid AS passing_name
    FROM pg_class c
    JOIN pg_am am ON am.oid = c.relam
    JOIN pg_index ON indexrelid = c.oid
    LEFT JOIN pg_tablespace s ON s.oid = c.reltablespace
    LEFT JOIN pg_constraint k ON conindid = c.oid AND contype IN ('x', 'p', 'u')
    WHERE amname IN ('gist', 'spgist') AND NOT pg_is_other_temp_schema(c.relnamespace)
), owning_extension AS (
    SELECT classid, objid, extname FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
    WHERE deptype = 'e' AND classid IN ('pg_opclass'::regclass, 'pg_operator'::regclass)
), needed AS (
    -- The planner puts a distance of ours in the place of btree_gist's.
    SELECT c.oid AS class, amopopr AS operator
    FROM pg_opclass c JOIN pg_amop ON amopfamily = opcfamily
    WHERE c.oid IN (SELECT unnest(indclass) FROM old) AND NOT (amoppurpose = 'o' AND EXISTS (
        SELECT FROM owning_extension
        WHERE (classid, objid, extname) = ('pg_operator'::regclass, amopopr, 'btree_gist')))
), successor AS (
    -- Our class that has the most of the old class's operators.
    SELECT DISTINCT ON (class) class, ours.oid, opcfamily, opcdefault,
        format('%s.%I', opcnamespace::regnamespace, opcname) AS name
    FROM needed
    JOIN pg_amop ON amopopr = operator
    JOIN pg_opclass ours ON opcfamily = amopfamily AND opcmethod = (SELECT oid FROM pg_am WHERE amname = 'qheap_gist')
    GROUP BY class, ours.oid, opcfamily, opcdefault, opcnamespace, opcname
    ORDER BY class, count(*) DESC, opcdefault DESC, ours.oid
), key AS (
    SELECT old.oid, n, successor.oid AS class, extname = 'postgis' AS is_postgis,
        concat_ws(' ',
            pg_get_indexdef(old.oid, n, false),
            CASE WHEN indcollation[n - 1] NOT IN (0, coalesce(attcollation, 0))
                THEN 'COLLATE ' || indcollation[n - 1]::regcollation END,
            CASE WHEN NOT (successor.opcdefault AND was.opcdefault) THEN successor.name END,
            (SELECT format('WITH OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname)
             FROM pg_operator WHERE oid = conexclop[n])) AS definition,
        CASE WHEN successor.oid IS NULL AND extname IN ('postgis', 'cube')
                AND NOT EXISTS (SELECT FROM pg_extension e WHERE e.extname = 'qheap_gist_' || owner.extname)
            THEN format('It needs CREATE EXTENSION qheap_gist_%s.', extname)
        WHEN successor.oid IS NULL THEN format('qheap_gist has no operator class like %I.', opcname)
        ELSE (SELECT format('qheap_gist lacks these operators of %I: %s.', opcname,
                  string_agg(DISTINCT oprname, ', ' ORDER BY oprname))
              FROM needed JOIN pg_operator o ON o.oid = operator
              WHERE needed.class = was.oid
                  AND NOT EXISTS (SELECT FROM pg_amop WHERE amopfamily = successor.opcfamily AND amopopr = operator)
              HAVING count(*) > 0)
        END AS obstacle
    FROM old
    CROSS JOIN generate_series(1, indnkeyatts) n
    JOIN pg_opclass was ON was.oid = indclass[n - 1]
    LEFT JOIN pg_attribute ON attrelid = table_name AND attnum = indkey[n - 1]
    LEFT JOIN successor ON successor.class = was.oid
    LEFT JOIN owning_extension owner ON classid = 'pg_opclass'::regclass AND objid = was.oid
), described AS (
    SELECT old.*, classes, has_postgis, format('%s.%I', schema, relname) AS name, format('%s.%I', schema, passing_name) AS passing,
        format('USING qheap_gist (%s)', keys) || coalesce(' INCLUDE (' || (
            SELECT string_agg(pg_get_indexdef(old.oid, n, false), ', ' ORDER BY n)
            FROM generate_series(indnkeyatts + 1, indnatts) n) || ')', '') AS method_and_columns,
        coalesce(
            CASE WHEN contype IN ('p', 'u') THEN 'PostgreSQL builds every WITHOUT OVERLAPS key with GiST.' END,
            key_obstacle,
            CASE WHEN NOT indisvalid THEN 'It is not valid. Drop it, or finish building it.' END,
            (SELECT format('Foreign key %I of table %s depends on it.', f.conname, f.conrelid::regclass)
             FROM pg_constraint f WHERE f.contype = 'f' AND f.conindid = old.oid ORDER BY f.oid LIMIT 1)
        ) AS obstacle
    FROM old JOIN (
        SELECT oid, string_agg(definition, ', ' ORDER BY n) AS keys, array_agg(coalesce(class, 0) ORDER BY n) AS classes,
            bool_or(is_postgis) AS has_postgis,
            (array_agg(obstacle ORDER BY n) FILTER (WHERE obstacle IS NOT NULL))[1] AS key_obstacle
        FROM key GROUP BY oid
    ) keys USING (oid)
), statement AS (
    -- Each step is taken for all partitions, and then their parent, before the next. A parent's index adopts theirs.
    SELECT root, array_agg(command ORDER BY step, depth DESC, oid, command) AS commands
    FROM described, LATERAL (VALUES
        -- An index is built beside the old one, and then takes its name.
        (1, conname IS NULL, concat_ws(' ',
            'CREATE INDEX', CASE WHEN NOT is_partitioned THEN 'CONCURRENTLY' END, quote_ident(passing_name),
            'ON', table_name, method_and_columns,
            'TABLESPACE ' || quote_ident(spcname), 'WHERE ' || predicate)),
        (3, conname IS NULL AND oid = root,
            concat_ws(' ', 'DROP INDEX', CASE WHEN NOT is_partitioned THEN 'CONCURRENTLY' END, name)),
        (4, conname IS NULL, format('ALTER INDEX %s RENAME TO %I', passing, relname)),
        -- A constraint is replaced in one statement, so that the table is never without it.
        (1, conname IS NOT NULL AND oid = root, concat_ws(' ',
            'ALTER TABLE', table_name, 'DROP CONSTRAINT', quote_ident(conname) || ',',
            'ADD CONSTRAINT', quote_ident(conname), 'EXCLUDE', method_and_columns,
            'USING INDEX TABLESPACE ' || quote_ident(spcname), 'WHERE (' || predicate || ')',
            CASE WHEN condeferrable THEN 'DEFERRABLE' END, CASE WHEN condeferred THEN 'INITIALLY DEFERRED' END)),
        -- PostgreSQL chooses the names of its partitions' constraints, in turn, so two may have to swap theirs.
        (2, conname IS NOT NULL AND oid <> root, format('DO %L', format(
            'BEGIN EXECUTE (SELECT pg_catalog.format(''ALTER INDEX %%s RENAME TO %s'', relid) '
            'FROM pg_catalog.pg_partition_tree(%L) JOIN pg_catalog.pg_index ON indexrelid = relid '
            'WHERE indrelid = %L::pg_catalog.regclass); END', passing_name, root::regclass, table_name))),
        (4, conname IS NOT NULL AND oid <> root, format('ALTER INDEX %s RENAME TO %I', passing, relname)),
        (5, conname IS NOT NULL AND spcname IS DISTINCT FROM (SELECT spcname FROM old top WHERE top.oid = described.root),
            format('ALTER INDEX %s SET TABLESPACE %I', name, coalesce(spcname, (
                SELECT s.spcname FROM pg_tablespace s JOIN pg_database ON dattablespace = s.oid
                WHERE datname = current_database())))),
        (6, true, format('COMMENT ON INDEX %s IS ', name) || quote_literal(obj_description(oid, 'pg_class'))),
        (6, true, 'COMMENT ON CONSTRAINT ' || quote_ident(conname) || format(' ON %s IS ', table_name)
            || quote_literal(obj_description(constraint_oid, 'pg_constraint'))),
        (7, indisclustered, format('ALTER TABLE %s CLUSTER ON %I', table_name, relname)),
        (7, true, format('ALTER INDEX %s ', name) || (
            SELECT string_agg(format('ALTER COLUMN %s SET STATISTICS %s', attnum, attstattarget), ', ' ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = described.oid AND attstattarget >= 0 AND indkey[attnum - 1] = 0)),
        -- The statistics of an expression go with the old index, and ST_EstimatedExtent needs some without it.
        (8, (has_expressions OR has_postgis) AND oid = root, format('ANALYZE %s', table_name))
    ) steps (step, applies, command)
    WHERE applies AND command IS NOT NULL
    GROUP BY root
)
SELECT oid::regclass, table_name, conname::text, amname::text,
    CASE WHEN is_partitioned THEN (SELECT coalesce(sum(pg_relation_size(relid)), 0)::int8 FROM pg_partition_tree(oid))
        ELSE pg_relation_size(oid) END,
    nullif(root, oid)::regclass,
    coalesce(obstacle, (SELECT min(other.obstacle) FROM described other WHERE other.root = described.root)),
    CASE WHEN depth > 0 AND EXISTS (
        SELECT FROM pg_opclass c JOIN pg_amop ON amopfamily = opcfamily JOIN owning_extension ON objid = amopopr
        WHERE c.oid = ANY (indclass) AND amoppurpose = 'o' AND extname = 'btree_gist')
    THEN 'To order partitions by distance from a key, write <|> for the <-> of btree_gist.' END,
    CASE WHEN oid = root THEN commands ELSE '{}' END,
    classes
FROM described JOIN statement USING (root)
ORDER BY root::regclass::text COLLATE "C", depth, name COLLATE "C"
