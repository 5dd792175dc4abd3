-- A table that keeps every past price, queried as of any day: psql -f examples/price_history.sql
\set ON_ERROR_STOP on
CREATE EXTENSION IF NOT EXISTS qheap_gist;

CREATE TABLE prices (product_id int4, valid daterange, cents int4);

-- Even product numbers, each repriced weekly. The last price has no end.
INSERT INTO prices
SELECT product, daterange(since, CASE WHEN week < 49 THEN since + 7 END), 1000 + product + week
FROM generate_series(2, 2000, 2) product, generate_series(0, 49) week,
    LATERAL (VALUES (date '2030-01-01' + 7 * week)) starts (since);

CREATE INDEX prices_as_of ON prices USING qheap_gist (product_id, valid);
ANALYZE prices;

\echo One product on one day:
SELECT cents FROM prices WHERE product_id = 42 AND valid @> date '2030-03-01';

\echo A run of products on that day:
SELECT product_id, cents FROM prices
WHERE product_id BETWEEN 40 AND 45 AND valid @> date '2030-03-01'
ORDER BY product_id;

\echo The nearest product number at or below 777 on that day:
SELECT product_id, cents FROM prices
WHERE valid @> date '2030-03-01' AND product_id <= 777
ORDER BY product_id <|> 777 LIMIT 1;

\echo A new price closes the current one:
BEGIN;
UPDATE prices SET valid = daterange(lower(valid), '2031-01-01') WHERE product_id = 42 AND valid @> date '2031-01-01';
INSERT INTO prices VALUES (42, '[2031-01-01,)', 1299);
COMMIT;
SELECT valid, cents FROM prices WHERE product_id = 42 AND valid && '[2030-12-31, 2031-01-02)' ORDER BY valid;
