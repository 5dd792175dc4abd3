-- Each client accepts a range of every trait. Who is compatible with whom? psql -f examples/client_matching.sql
\set ON_ERROR_STOP on
CREATE EXTENSION IF NOT EXISTS qheap_gist;

CREATE TABLE clients (id int4 PRIMARY KEY, name text, age int4range, budget numrange, hours int4range);
INSERT INTO clients
SELECT i, 'client ' || i, int4range(age, age + 3), numrange(budget, budget + 50), int4range(hour, hour + 2)
FROM generate_series(1, 5000) i,
    LATERAL (VALUES (18 + abs(hashint4(i) % 60), abs(hashint4(-i) % 5000), i % 23)) drawn (age, budget, hour);

CREATE INDEX clients_ix ON clients USING qheap_gist (age, budget, hours) WITH (pairs = on);
ANALYZE clients;

\echo Pairs who agree on an age in the thirties and a budget from 500 to 900, at any hour:
CREATE VIEW matches AS
SELECT least((a).id, (b).id) AS one, greatest((a).id, (b).id) AS other,
    (a).age * (b).age AS age, (a).budget * (b).budget AS budget, (a).hours * (b).hours AS hours
FROM qheap_pairs(NULL::clients, qheap_index('clients'), int4range(30, 40), numrange(500, 900), NULL);
SELECT * FROM matches ORDER BY one, other LIMIT 10;

\echo All compatible pairs:
SELECT count(*) AS pairs FROM qheap_pairs(NULL::clients, qheap_index('clients'));
