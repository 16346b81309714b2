"""A small picture in black and grey, so that it survives any printer. Lengths are in points, with y downward."""

import unicodedata
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from designopt._text import printable
from designopt.typing import Array

WIDTH, HEIGHT = 280.0, 132.0
FONT_SIZE = 7.0
FONTS = ("Arial", "Helvetica", "Liberation Sans", "DejaVu Sans")
THIN, THICK = 0.35, 0.8

_LETTER_WIDTH = 0.58  # Of the font size, on average in the widest of the fonts.


def text_width(text: str, size: float = FONT_SIZE) -> float:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text) * _LETTER_WIDTH * size


class Canvas:
    def __init__(self, height: float = HEIGHT) -> None:
        fonts = ", ".join([*FONTS, "sans-serif"])
        self._root = Element(
            "svg",
            {"font-family": fonts, "font-size": f"{FONT_SIZE:g}", "stroke-linejoin": "round"},
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {WIDTH:g} {height:g}",
        )

    def path(
        self,
        x: Iterable[float],
        y: Iterable[float],
        *,
        width: float = THIN,
        colour: str = "black",
        fill: str = "none",
        dashes: str = "none",
    ) -> None:
        """A point that is not finite breaks the line. A filled one is closed."""
        pieces: list[list[str]] = [[]]
        for point in zip(x, y, strict=True):
            if np.isfinite(point).all():
                pieces[-1].append("{:.2f} {:.2f}".format(*point))
            else:
                pieces.append([])
        steps = "".join(f"M{'L'.join(piece)}{'Z' * (fill != 'none')}" for piece in pieces if piece)
        style = {"stroke-width": f"{width:g}", "stroke-dasharray": dashes}
        SubElement(self._root, "path", style, d=steps, stroke=colour, fill=fill)

    def dots(self, x: Array, y: Array, fill: str = "black") -> None:
        for across, down in zip(x, y, strict=True):
            if np.isfinite([across, down]).all():
                SubElement(self._root, "circle", cx=f"{across:.2f}", cy=f"{down:.2f}", r="1.5", fill=fill)

    def text(self, text: str, x: float, y: float, anchor: str = "middle", *, upright: bool = False) -> None:
        """`y` is that of the base line. Text that is `upright` reads from the right."""
        place = f"translate({x:.2f} {y:.2f})" + " rotate(-90)" * upright
        # XML has no way to write these.
        words = printable(text).replace("\ufffe", "").replace("\uffff", "")
        SubElement(self._root, "text", {"text-anchor": anchor}, transform=place).text = words

    def __str__(self) -> str:
        return tostring(self._root, encoding="unicode")
