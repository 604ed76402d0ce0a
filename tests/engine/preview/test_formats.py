"""Each format, through a real decoder process."""

import base64

import pytest
from PIL import Image

from engine.preview.content import Content
from engine.preview.limits import MAX_LINES, MAX_TEXT
from engine.preview.results import Mark
from engine.progress import Progress
from tests.support.documents import (
    HEIC,
    camera_photo,
    docx,
    encoded,
    open_document,
    pdf,
    svg,
    two_colours,
    zipped,
)

RED, BLUE = (255, 0, 0, 255), (0, 0, 255, 255)


def image_of(picture):
    return Image.frombytes("RGBA", (picture.width, picture.height), picture.pixels)


def has_colour(picture, point, colour):
    return image_of(picture).getpixel(point) == pytest.approx(colour, abs=25)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIC"])
def test_a_photo_is_turned_upright_and_fitted(show, format):
    shown = show(HEIC if format == "HEIC" else encoded(two_colours(), format, orientation=6), (100, 32))
    assert (shown.full_size, shown.picture.width, shown.picture.height) == ((32, 64), 16, 32)
    assert has_colour(shown.picture, (13, 3), RED)
    assert has_colour(shown.picture, (2, 3), BLUE)


@pytest.mark.parametrize(
    ("format", "image", "colour"),
    [
        ("GIF", two_colours().convert("P"), RED),
        ("BMP", two_colours(), RED),
        ("JPEG", two_colours().convert("CMYK"), RED),
        ("TIFF", two_colours().convert("LAB"), RED),
        ("TIFF", Image.new("1", (9, 9), 1), (255, 255, 255, 255)),
        ("TIFF", two_colours().convert("F"), (255, 255, 255, 255)),
        ("TIFF", Image.new("I;16B", (9, 9), 0x4040), (64, 64, 64, 255)),
        ("PNG", Image.new("I;16", (9, 9), 0x8080), (128, 128, 128, 255)),
        ("PNG", Image.new("LA", (9, 9), (200, 100)), (200, 200, 200, 100)),
    ],
)
def test_odd_modes_keep_their_colours(show, format, image, colour):
    assert has_colour(show(encoded(image, format), (8, 8)).picture, (0, 0), colour)


def test_the_pages_of_a_tiff(show):
    data = encoded(two_colours(), "TIFF", save_all=True, append_images=[Image.new("RGB", (5, 9), "blue")])
    shown = show(data, page=7)
    assert (shown.page, shown.pages, shown.full_size) == (1, 2, (5, 9))


def test_the_pages_and_the_text_of_a_pdf(show, decoders):
    old, new = pdf("", "Rent 900"), pdf("", "Rent 950")
    first, last = show(new, (300, 300)), show(new, (300, 300), page=5)
    assert (last.page, last.pages, last.picture.width, last.picture.height) == (1, 2, 300, 150)
    assert [image_of(each.picture).convert("L").getextrema()[0] for each in (first, last)] == [255, 0]
    lines = decoders.differences(Content(old), Content(new), Progress()).merged()
    assert [(line.mark, line.text, line.words) for line in lines[-2:]] == [
        (Mark.REMOVED, "Rent 900", ((5, 8),)),
        (Mark.ADDED, "Rent 950", ((5, 8),)),
    ]


def test_an_svg_with_an_entity_a_picture_and_text(show):
    inside = base64.b64encode(encoded(Image.new("RGB", (2, 2), "blue"), "PNG")).decode()
    body = '<rect width="5" height="5" fill="&ink;"/><text x="10" y="9" font-size="9">M</text>'
    body += f'<image y="5" width="5" height="5" xlink:href="data:image/png;base64,{inside}"/>'
    picture = show(svg(body, '<?xml version="1.0"?><!-- a --><!DOCTYPE svg [<!ENTITY ink "red">]>')).picture
    assert (picture.width, picture.height) == (100, 50)
    assert has_colour(picture, (9, 9), RED)
    assert has_colour(picture, (9, 40), BLUE)
    assert image_of(picture).crop((50, 0, 100, 50)).getbbox()


@pytest.mark.parametrize(
    ("small", "side", "is_used"), [((160, 120), 160, True), ((160, 120), 320, False), ((160, 160), 99, False)]
)
def test_an_embedded_thumbnail_is_used_if_it_is_sharp_and_of_the_same_shape(decoders, small, side, is_used):
    photo = camera_photo(Image.new("RGB", (800, 600), "blue"), Image.new("RGB", small, "red"), orientation=6)
    picture = decoders.thumbnail(Content(photo), (side, side), Progress())
    assert picture.width < picture.height == side
    assert has_colour(picture, (5, 5), RED if is_used else BLUE)
    assert bool(decoders.thumbnail(Content(photo[:-999], is_cut=True), (side, side), Progress())) == is_used


def links(*targets):
    return "<l>" + "".join(f'<Relationship Id="{each}" Target="{each}"/>' for each in targets) + "</l>"


DOCUMENTS = {
    "docx": docx(
        "<w:p><w:pPr><w:tabs><w:tab/></w:tabs></w:pPr><w:r><w:t>Grü</w:t></w:r> <w:r><w:t>ße</w:t></w:r>"
        "<w:del><w:r><w:br/><w:delText>old</w:delText></w:r></w:del></w:p>"
        "<w:tr><w:trPr/><w:tc><w:p><w:t>a</w:t></w:p></w:tc><w:tc/><w:tc><w:p><w:t>7</w:t></w:p></w:tc></w:tr>"
    ),
    "odt": open_document(
        "<t:tracked-changes><t:p>old</t:p></t:tracked-changes><t:h>G<t:span>rü</t:span>ße</t:h>"
        "<t:p>a<t:tab/><t:tab/>7<o:annotation><t:p>remark</t:p></o:annotation></t:p>"
    ),
    "ods": open_document(
        "<t:table-row><t:c><t:p>Grüße</t:p></t:c></t:table-row>"
        "<t:table-row><t:c><t:p>a</t:p></t:c><t:c/><t:c><t:p>7</t:p></t:c>"
        '<t:c t:number-columns-repeated="16000"/>'
        '</t:table-row><t:table-row t:number-rows-repeated="1000000"><t:c/></t:table-row>'
    ),
    "xlsx": zipped(
        {
            "xl/workbook.xml": '<w><sheet name="Grüße" r:id="/xl/s.xml"/></w>',
            "xl/_rels/workbook.xml.rels": links("/xl/s.xml"),
            "xl/sharedStrings.xml": "<s><si><t>unused</t></si><si><t>a</t></si></s>",
            "xl/s.xml": '<s><row><c r="A1" t="s"><v>1</v></c><c r="C1"><f>3+4</f><v>7</v></c></row></s>',
        }
    ),
    "pptx": zipped(
        {
            "ppt/presentation.xml": '<p><p:sldId r:id="2.xml" id="256"/><p:sldId id="257" r:id="1.xml"/></p>',
            "ppt/_rels/presentation.xml.rels": links("1.xml", "2.xml"),
            "ppt/1.xml": "<s><a:p><a:t>a\t\t7</a:t></a:p></s>",
            "ppt/2.xml": "<s><a:p><a:r><a:t>Grüße</a:t></a:r></a:p></s>",
        }
    ),
    "rtf": rb"{\rtf1\ansi{\fonttbl{\f0 Arial;}}Gr\'fc\u223?e\par{\*\pict " + b"0a" * 99 + rb"}a\tab\tab 7}",
}


@pytest.mark.parametrize("format", DOCUMENTS)
def test_the_text_of_a_document(show, format):
    text = show(DOCUMENTS[format]).text
    assert (list(filter(None, text.lines)), text.is_document) == (["Grüße", "a\t\t7"], True)


def test_a_book_is_read_in_the_order_of_its_chapters(show):
    parts = {
        "META-INF/container.xml": '<c><rootfile full-path="b/book.opf"/></c>',
        "b/book.opf": '<p><item id="1" href="a%20b"/><item id="2" href="z"/>'
        '<itemref idref="2"/><itemref idref="1"/></p>',
        "b/a b": "<p>The\nend</p>",
        "b/z": "<!DOCTYPE html><title>x</title><style>p {}</style><h1>Caf&eacute;</h1><p>One <b>day</b></p>",
    }
    assert show(zipped(parts)).text.lines == ["Café", "One day", "The end"]


def test_a_long_document_is_cut_and_text_is_not_mistaken_for_a_picture(show):
    text = show(docx(f"<w:p><w:t>{'word ' * 100}</w:t></w:p>" * 600)).text
    assert (text.is_cut, len(text.text)) == (True, MAX_TEXT + 1)
    text = show(b"a\n" * (MAX_LINES + 1)).text
    assert (text.is_cut, len(text.lines)) == (True, MAX_LINES)
    for data in ("BMW and Audi", "<html><svg></svg></html>", "%!PS-Adobe-3.0 EPSF-3.0"):
        assert show(data.encode()).text.lines == [data]
