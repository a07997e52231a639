"""Draws the comparison as an SVG of bars."""
from __future__ import annotations

from html import escape
from typing import Sequence

Panel = tuple[str, Sequence[tuple[str, float, float]]]
WIDTH, LABELS, LONGEST_BAR, ROW = 720, 170, 450, 22


def draw(panels: Sequence[Panel]) -> str:
    """Each panel has its own scale. A bar is solid to its low value and pale from there to its high one."""
    parts, y = [], 8
    for title, bars in panels:
        parts.append(f'<text x="12" y="{y + 18}" font-weight="bold">{escape(title)}</text>')
        y += 28
        scale = LONGEST_BAR / max(high for _, _, high in bars)
        for name, low, high in bars:
            bar = f'<rect x="{LABELS}" y="{y}" height="16" fill="{"#2f6fc0" if "mldsnoop" in name else "#a9b1bb"}"'
            label = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
            parts += [
                f'<text x="{LABELS - 8}" y="{y + 13}" text-anchor="end">{escape(name)}</text>',
                f'{bar} width="{scale * high:.0f}" opacity="0.4"/>',
                f'{bar} width="{scale * low:.0f}"/>',
                f'<text x="{LABELS + scale * high + 6:.0f}" y="{y + 13}">{label}</text>',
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
