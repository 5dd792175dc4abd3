"""Draws the tiles of a real index on generated wires: short ones, long horizontal ones and long vertical ones."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

from .cluster import Cluster, throwaway_cluster
from .svg import BLUE, FAINT, GREEN, INK, ORANGE, Picture

PLANE, PANEL, GAP, TOP = 1000, 210, 14, 34
WIRES = f"""
SELECT setseed(0.42);
CREATE TABLE wires AS
SELECT CASE i % 16 WHEN 0 THEN hseg(x * (1 - span), x * (1 - span) + span * {PLANE}, y)
                  WHEN 1 THEN vline(x, y * (1 - span), y * (1 - span) + span * {PLANE})
                  ELSE hseg(x * 0.995, x * 0.995 + 5, y) END seg
FROM (SELECT i, random() * {PLANE} x, random() * {PLANE} y, 0.1 + random() * 0.2 span
      FROM generate_series(1, 100000) i OFFSET 0) drawn;
CREATE INDEX ix ON wires USING qheap_gist (seg);
"""


@dataclass(frozen=True)
class Box:
    left: float
    bottom: float
    right: float
    top: float

    @property
    def shape(self) -> str:
        width, height = self.right - self.left, self.top - self.bottom
        return "wide" if width > PLANE / 3 else "tall" if height > PLANE / 3 else "compact"


def boxes(db: Cluster, select: str) -> list[Box]:
    corners = db.sql(f"SELECT (b[1])[0], (b[1])[1], (b[0])[0], (b[0])[1] FROM ({select}) listed (b)")
    return [Box(*map(float, line.split("|"))) for line in corners.splitlines()]


def draw(wires: list[Box], tiles: list[Box]) -> Picture:
    picture = Picture(4 * (PANEL + GAP) + GAP, TOP + PANEL + GAP, "Wires, and the tiles that the index packs them into")
    scale = PANEL / PLANE

    def panel(number: int, label: str, members: list[Box], **style: str | float) -> None:
        left = GAP + number * (PANEL + GAP)
        picture.text(left, TOP - 10, label)
        picture.add("rect", x=left, y=TOP, width=PANEL, height=PANEL, fill="none", stroke=FAINT)
        for box in members:
            x, y = left + box.left * scale, TOP + PANEL - box.top * scale
            width, height = (box.right - box.left) * scale, (box.top - box.bottom) * scale
            picture.add("path", "", d=f"M{x:.1f} {y:.1f}h{width:.1f}v{height:.1f}h{-width:.1f}z", **style)

    panel(0, "400 of the 100,000 wires", wires, stroke=INK, stroke_width=0.5, stroke_linejoin="round")
    for number, (shape, colour) in enumerate((("compact", GREEN), ("wide", BLUE), ("tall", ORANGE)), 1):
        members = [tile for tile in tiles if tile.shape == shape]
        panel(number, f"{len(members)} {shape} tiles", members, stroke=colour, fill=colour, fill_opacity=0.12)
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 -m bench.tiles", description=__doc__)
    parser.add_argument("svg", type=Path)
    path = parser.parse_args().svg
    with throwaway_cluster("128MB") as db:
        db.sql(WIRES)
        wires = boxes(db, "SELECT box(seg[0], seg[1]) FROM wires LIMIT 400")
        tiles = boxes(db, "SELECT bounds FROM qheap_tiles('ix') ORDER BY block")
    draw(wires, tiles).save(path)


if __name__ == "__main__":
    main()
