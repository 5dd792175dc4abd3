"""Draws how many times faster than the best peer qheap_gist is on each workload, from the benchmark's JSON."""

from __future__ import annotations

import argparse
import json
from dataclasses import dataclass
from math import ceil, floor, log10
from pathlib import Path
from typing import Any

from .cluster import OURS
from .measure import FREE
from .svg import BLUE, FAINT, INK, ORANGE, Picture

WIDTH, PLOT_LEFT, PLOT_RIGHT, TOP, ROW = 860, 170, 570, 84, 22
PEER_NAMES = {"gist": "GiST", "spgist": "SP-GiST", "postgis": "PostGIS", "btree": "B-tree"}


@dataclass(frozen=True)
class Bar:
    workload: str
    micros: float
    peer: str
    peer_micros: float

    @property
    def speedup(self) -> float:
        return self.peer_micros / self.micros


def bars_of(results: list[dict[str, Any]]) -> list[Bar]:
    bars = []
    for mine in (result for result in results if result["index"] == OURS):
        if peers := [r for r in results if r["workload"] == mine["workload"] and r["index"] not in (OURS, FREE)]:
            best = min(peers, key=lambda peer: peer["micros"])
            bars.append(Bar(mine["workload"], mine["micros"], PEER_NAMES[best["index"]], best["micros"]))
    return sorted(bars, key=lambda bar: -bar.speedup)


def figure(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}"


def draw(bars: list[Bar], caption: str) -> Picture:
    title = "Times faster than the best peer"
    bottom = TOP + ROW * len(bars)
    picture = Picture(WIDTH, bottom + 14, title)
    picture.text(14, 26, title, font_size=17, font_weight="bold")
    picture.text(14, 46, caption, font_size=11)

    lowest = min(0.0, log10(bars[-1].speedup))
    highest = max(1.0, log10(bars[0].speedup))

    def x_of(speedup: float) -> float:
        return PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * (log10(speedup) - lowest) / (highest - lowest)

    for power in range(ceil(lowest), floor(highest) + 1):
        x = x_of(10**power)
        picture.add("line", x1=x, x2=x, y1=TOP - 4, y2=bottom, stroke=FAINT if power else INK)
        picture.text(x, TOP - 10, f"{10**power:g}×", "middle")
    picture.text(WIDTH - 160, TOP - 10, "µs a query", "end", font_weight="bold")
    picture.text(WIDTH - 14, TOP - 10, "best peer", "end", font_weight="bold")
    for row, bar in enumerate(bars):
        y = TOP + ROW * row
        left, right = sorted((x_of(1), x_of(bar.speedup)))
        picture.text(PLOT_LEFT - 10, y + 15, bar.workload.replace("_", " "), "end")
        picture.add(
            "rect", x=left, y=y + 3, width=right - left, height=ROW - 6, fill=BLUE if bar.speedup >= 1 else ORANGE
        )
        picture.text(right + 6, y + 15, f"{figure(bar.speedup)}×")
        picture.text(WIDTH - 160, y + 15, figure(bar.micros), "end")
        picture.text(WIDTH - 14, y + 15, f"{bar.peer} {figure(bar.peer_micros)}", "end")
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 -m bench.chart", description=__doc__)
    parser.add_argument("json", type=Path)
    parser.add_argument("svg", type=Path)
    parser.add_argument("names", nargs="*", help="workloads, by the start of their names (default: all generated)")
    arguments = parser.parse_args()
    document = json.loads(arguments.json.read_text())
    prefixes = tuple(arguments.names or [""])
    results = [result for result in document["tables"].get("generated", []) if result["workload"].startswith(prefixes)]
    if not (bars := bars_of(results)):
        parser.error("the file has no such workload with both qheap_gist and a peer")
    draw(bars, f"{results[0]['rows']:,} rows; {document['machine']}").save(arguments.svg)


if __name__ == "__main__":
    main()
