"""Draws the pages of a PDF, and extracts its text. Scripts and links are never acted on."""

import contextlib
from collections.abc import Iterator

import pypdfium2

from engine.preview import limits
from engine.preview.pictures import Size, fit, plain_pixels
from engine.preview.results import NoPreview, Preview, Text, locked_file
from engine.translation import tr


def show_page(data: bytes, size: Size, number: int) -> Preview:
    with _opened(data) as document:
        document.init_forms()  # or what was typed into a form would not be drawn
        number = min(number, len(document) - 1)
        page = document[number]
        width, height = page.get_size()
        wanted = fit((width, height), size, enlarge=True)
        # A little less, because the library rounds up.
        bitmap = page.render(scale=min((wanted[0] - 0.01) / width, (wanted[1] - 0.01) / height))
        return Preview(plain_pixels(bitmap.to_pil()), page=number, pages=len(document), has_text=True)


def pdf_text(data: bytes) -> Text:
    with _opened(data) as document:
        text = ""
        for number in range(len(document)):
            if number == limits.MAX_TEXT_PAGES or len(text) > limits.MAX_TEXT:
                return Text(text[: limits.MAX_TEXT], is_cut=True, is_document=True)
            with contextlib.closing(document[number]) as page:
                # PDFium joins the halves of a hyphenated word with one of these.
                text += page.get_textpage().get_text_range().replace("\ufffe", "").replace("\x02", "") + "\n"
        if not text.strip():
            raise NoPreview(tr("This PDF has no text. It may be a scan."))
        return Text(text[: limits.MAX_TEXT], is_cut=len(text) > limits.MAX_TEXT, is_document=True)


@contextlib.contextmanager
def _opened(data: bytes) -> Iterator[pypdfium2.PdfDocument]:
    try:
        document = pypdfium2.PdfDocument(data)
    except pypdfium2.PdfiumError as error:
        if error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY):
            raise locked_file() from None
        raise
    with contextlib.closing(document):
        yield document
