"""Draw a captured terminal screen as an SVG picture, for docs/demo.svg.

Run pipjet in tmux, then:

    tmux capture-pane -e -p | python scripts/demo.py > docs/demo.svg
"""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass, replace
from html import escape
from typing import Iterator

CELL_WIDTH, CELL_HEIGHT, MARGIN = 8.4, 19, 18
BACKGROUND, FOREGROUND = "#14171c", "#d7dae0"
COLOURS = {31: "#f07178", 32: "#98c379", 33: "#e5c07b", 36: "#56b6c2", 90: "#454b57"}
FONTS = "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace"


@dataclass(frozen=True)
class Style:
    """How text is drawn."""

    colour: str = FOREGROUND
    bold: bool = False
    dim: bool = False

    def after(self, codes: str) -> Style:
        """Return the style that follows an escape sequence with these parameters."""
        style = self
        for code in map(int, codes.replace("38;5;8", "90").split(";") if codes else "0"):
            style = {
                0: Style(),
                1: replace(style, bold=True),
                2: replace(style, dim=True),
                22: replace(style, bold=False, dim=False),
                39: replace(style, colour=FOREGROUND),
            }.get(code) or replace(style, colour=COLOURS.get(code, style.colour))
        return style


def runs(lines: list[str]) -> Iterator[tuple[int, int, str, Style]]:
    """Yield the row, column, text and style of each run of text."""
    style = Style()
    for row, line in enumerate(lines):
        column = 0
        for position, piece in enumerate(re.split(r"\x1b\[([0-9;]*)m", line)):
            if position % 2:
                style = style.after(piece)
                continue
            for run in re.finditer(r"\S+(?: \S+)*", piece):
                yield row, column + run.start(), run[0], style
            column += len(piece)


def draw(row: int, column: int, text: str, style: Style) -> str:
    """Return one run, stretched to its cells so that any font keeps the columns."""
    x, y = MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT + 14
    look = ' font-weight="bold"' * style.bold + ' opacity=".6"' * style.dim
    return (
        f'<text x="{x:.1f}" y="{y}" textLength="{len(text) * CELL_WIDTH:.1f}" '
        f'fill="{style.colour}"{look}>{escape(text)}</text>'
    )


def main() -> None:
    """Turn standard input into a picture on standard output."""
    found = list(runs(sys.stdin.read().splitlines()))
    width = round(max(column + len(text) for _, column, text, _ in found) * CELL_WIDTH) + 2 * MARGIN
    height = (found[-1][0] + 1) * CELL_HEIGHT + 2 * MARGIN
    print(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="{FONTS}" font-size="14">'
    )
    print(f'<rect width="100%" height="100%" rx="8" fill="{BACKGROUND}"/>')
    print(*(draw(*run) for run in found), "</svg>", sep="\n")


if __name__ == "__main__":
    main()
