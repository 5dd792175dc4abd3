# POSTGRES_PASSWORD=... docker compose -f docker/compose.yaml up
services:
  postgres:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    ports:
      - "127.0.0.1:${QHEAP_PORT:-5433}:5432"
    volumes:
      # The image runs each .sql file here when it first creates the database.
      - ../examples:/docker-entrypoint-initdb.d:ro
