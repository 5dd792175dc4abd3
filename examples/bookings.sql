-- Rooms that cannot be booked twice at once: psql -f examples/bookings.sql
\set ON_ERROR_STOP on
CREATE EXTENSION IF NOT EXISTS qheap_gist;

CREATE TABLE bookings (
    room int4,
    during tsrange,
    guest text,
    cancelled boolean NOT NULL DEFAULT false,
    CONSTRAINT one_guest_a_room EXCLUDE USING qheap_gist (room WITH =, during WITH &&) WHERE (NOT cancelled)
);

-- Fifty rooms, each taken from nine to ten on every day of a year.
INSERT INTO bookings
SELECT room, tsrange(day + '9 hours', day + '10 hours'), 'team ' || room
FROM generate_series(1, 50) room, generate_series(timestamp '2030-01-01', '2030-12-31', '1 day') day;
ANALYZE bookings;

\echo Ada overlaps a booking and is turned away. Grace starts as it ends:
INSERT INTO bookings VALUES
    (7, '[2030-03-01 09:30, 2030-03-01 10:30)', 'Ada'),
    (7, '[2030-03-01 10:00, 2030-03-01 11:00)', 'Grace')
ON CONFLICT DO NOTHING RETURNING guest;

\echo A cancellation frees the room:
UPDATE bookings SET cancelled = true WHERE room = 7 AND during @> timestamp '2030-03-01 09:00' AND NOT cancelled;
INSERT INTO bookings VALUES (7, '[2030-03-01 09:30, 2030-03-01 10:00)', 'Ada') RETURNING guest;

\echo The day in room 7:
SELECT guest, during FROM bookings
WHERE room = 7 AND during && '[2030-03-01, 2030-03-02)' AND NOT cancelled
ORDER BY during;
