"""Draws the comparison as an SVG of bars."""
from __future__ import annotations

from html import escape
from typing import Sequence

Panel = tuple[str, Sequence[tuple[str, float]]]
WIDTH, LABELS, LONGEST_BAR, ROW = 720, 170, 480, 22


def draw(panels: Sequence[Panel]) -> str:
    """Each panel has its own scale."""
    parts, y = [], 8
    for title, bars in panels:
        parts.append(f'<text x="12" y="{y + 18}" font-weight="bold">{escape(title)}</text>')
        y += 28
        for name, value in bars:
            length = LONGEST_BAR * value / max(each for _, each in bars)
            parts += [
                f'<text x="{LABELS - 8}" y="{y + 13}" text-anchor="end">{escape(name)}</text>',
                f'<rect x="{LABELS}" y="{y}" width="{length:.0f}" height="16" '
                f'fill="{"#2f6fc0" if "mldsnoop" in name else "#a9b1bb"}"/>',
                f'<text x="{LABELS + length + 6:.0f}" y="{y + 13}">{value:.3g}</text>',
            ]
            y += ROW
        y += 6
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" '
            'font-family="sans-serif" font-size="13" fill="#222">',
            f'<rect width="{WIDTH}" height="{y}" fill="white"/>',
            *parts,
            "</svg>\n",
        ]
    )
