"""Draws an SVG with resvg, which runs no scripts and has no network code."""

import functools
import io
import re
from typing import Any
from xml.etree import ElementTree

import resvg_py
from PIL import Image

from engine.preview.pictures import Size, plain_pixels
from engine.preview.results import Preview

_SVG = "{http://www.w3.org/2000/svg}"
_OWN_PART = re.compile(r"#|data:[\w/+;=. -]*,")
_COMMON_FONTS = {
    "serif_family": ("Times New Roman", "Liberation Serif", "DejaVu Serif", "Noto Serif"),
    "sans_serif_family": ("Arial", "Liberation Sans", "DejaVu Sans", "Noto Sans"),
    "monospace_family": ("Courier New", "Liberation Mono", "DejaVu Sans Mono", "Noto Sans Mono"),
}


def show_svg(data: bytes, size: Size) -> Preview:
    # Expat expands the entities that some drawing programs write. It refuses a bomb of them, and loads none
    # from elsewhere.
    root = ElementTree.fromstring(data)
    for element in root.iter():
        if not element.tag.startswith("{"):
            element.tag = _SVG + element.tag
        for name, value in list(element.attrib.items()):
            # resvg would load a picture from any path.
            if name.rpartition("}")[2] == "href" and not _OWN_PART.match(value):
                del element.attrib[name]
    fonts = _fonts() if root.find(f".//{_SVG}text") is not None else {"skip_system_fonts": True}
    drawn = _draw(ElementTree.tostring(root, encoding="unicode"), width=size[0], height=size[1], **fonts)
    return Preview(plain_pixels(drawn), has_text=True)


def _draw(source: str, **options: Any) -> Image.Image:
    return Image.open(io.BytesIO(resvg_py.svg_to_bytes(source, dpi=96, **options)), formats=["PNG"])


@functools.cache
def _fonts() -> dict[str, Any]:
    """An installed font for each generic family. resvg leaves out text for which it finds none."""

    def is_installed(font: str) -> bool:
        letter = (
            f'<svg xmlns="{_SVG[1:-1]}" viewBox="0 0 9 9"><text y="9" font-family="{font}">M</text></svg>'
        )
        return bool(_draw(letter, serif_family=font).getbbox())

    found = {family: next(filter(is_installed, fonts), None) for family, fonts in _COMMON_FONTS.items()}
    return {family: font or found["sans_serif_family"] for family, font in found.items()}
