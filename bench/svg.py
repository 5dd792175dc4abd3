"""Just enough SVG for the pictures in the docs."""

from __future__ import annotations

from html import escape
from pathlib import Path

INK, FAINT, BLUE, ORANGE, GREEN = "#1f2328", "#d0d7de", "#0969da", "#d1600a", "#1a7f37"


class Picture:
    """It has its own white ground, so that it can be read on a dark page."""

    def __init__(self, width: int, height: int, title: str) -> None:
        self.parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
            ' font-family="sans-serif" font-size="13">',
            f"<title>{escape(title)}</title>",
        ]
        self.add("rect", width=width, height=height, fill="white")

    def add(self, tag: str, content: str = "", **attributes: str | float) -> None:
        listed = " ".join(
            f'{name.replace("_", "-")}="{escape(value) if isinstance(value, str) else round(value, 2)}"'
            for name, value in attributes.items()
        )
        self.parts.append(f"<{tag} {listed}>{escape(content)}</{tag}>" if content else f"<{tag} {listed}/>")

    def text(self, x: float, y: float, words: str, anchor: str = "start", **attributes: str | float) -> None:
        self.add("text", words, x=x, y=y, text_anchor=anchor, fill=INK, **attributes)

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join([*self.parts, "</svg>\n"]), encoding="utf-8")
