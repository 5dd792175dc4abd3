# From the repository's root: docker build -f docker/Dockerfile -t qheap_gist .
ARG PG=18

FROM rust:1.95-slim-bookworm AS rust

FROM postgres:${PG}-bookworm AS build
COPY --from=rust /usr/local/cargo /usr/local/cargo
COPY --from=rust /usr/local/rustup /usr/local/rustup
ENV CARGO_HOME=/usr/local/cargo RUSTUP_HOME=/usr/local/rustup PATH=/usr/local/cargo/bin:$PATH
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates make "postgresql-server-dev-$PG_MAJOR"
WORKDIR /source
COPY . .
RUN make package PG="$PG_MAJOR"

FROM postgres:${PG}-bookworm
# qheap_gist_postgis needs PostGIS. --build-arg POSTGIS= leaves it out.
ARG POSTGIS=3
RUN if [ -n "$POSTGIS" ]; then \
        apt-get update && apt-get install -y --no-install-recommends "postgresql-$PG_MAJOR-postgis-$POSTGIS" \
        && rm -r /var/lib/apt/lists/*; \
    fi
COPY --from=build /source/dist/*.deb /tmp/
RUN dpkg --install /tmp/*.deb && rm /tmp/*.deb
