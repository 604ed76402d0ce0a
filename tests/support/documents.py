"""Makes small documents and photos for previews."""

import base64
import io
import struct
import zipfile

from PIL import ExifTags, Image

# `two_colours(64, 32)` with the EXIF orientation 6, converted by heif-enc. pi-heif cannot write one.
HEIC = base64.b64decode(
    "AAAAHGZ0eXBoZWljAAAAAG1pZjFoZWljbWlhZgAAAeFtZXRhAAAAAAAAACFoZGxyAAAAAAAAAABwaWN0AAAAAAAAAAAAAAAAAAAA"
    "AA5waXRtAAAAAAACAAAAEGlkYXQAAAAAAEAAIAAAAExpbG9jAQAAAERAAAMAAQAAAAAAAAIFAAEAAAAAAAAAXwACAAEAAAAAAAAA"
    "AQAAAAAAAAAIAAMAAAAAAAACZAABAAAAAAAAAB4AAABNaWluZgAAAAAAAwAAABVpbmZlAgAAAQABAABodmMxAAAAABVpbmZlAgAA"
    "AAACAABncmlkAAAAABVpbmZlAgAAAQADAABFeGlmAAAAANVpcHJwAAAAs2lwY28AAABzaHZjQwEDcAAAAAAAAAAAAB7wAPz9+PgA"
    "AA8DIAABABhAAQwB//8DcAAAAwCQAAADAAADAB66AkAhAAEAJ0IBAQNwAAADAJAAAAMAAAMAHqAggQWW6uSmubAgAAADACAAAAMA"
    "ISIAAQAGRAHBc8CJAAAAFGlzcGUAAAAAAAAAQAAAAEAAAAAUaXNwZQAAAAAAAABAAAAAIAAAABBwaXhpAAAAAAMICAgAAAAaaXBt"
    "YQAAAAAAAAACAAECgQIAAgIDhAAAAChpcmVmAAAAAAAAAA5kaW1nAAIAAQABAAAADmNkc2MAAwABAAIAAACFbWRhdAAAAFsoAa8T"
    "gOUy8//0hk/7YTP+GMmbH5/1zShnC4B9fedI+EMJsH+15xgyMe4GJ6vH/9kJcvli6u40u6UWjn1zh/AI3mW9UGIvvmOe6xvnxvhn"
    "Lp0hdADNn1UiOTsNAAAAAE1NACoAAAAIAAEBEgADAAAAAQAGAAAAAAAA"
)


def two_colours(width=64, height=32):
    """Blue, with a red quarter at the top left."""
    image = Image.new("RGB", (width, height), "blue")
    image.paste("red", (0, 0, width // 2, height // 2))
    return image


def encoded(image, format, orientation=None, **options):
    if orientation:
        options["exif"] = Image.Exif()
        options["exif"][ExifTags.Base.Orientation] = orientation
    image.save(buffer := io.BytesIO(), format, **options)
    return buffer.getvalue()


def camera_photo(image, small, orientation=1, **options):
    """A JPEG with an embedded thumbnail."""
    thumbnail = encoded(small, "JPEG")
    first = struct.pack("<HHHIII", 1, ExifTags.Base.Orientation, 3, 1, orientation, 26)
    second = struct.pack("<HHHIIHHIII", 2, 0x201, 4, 1, 56, 0x202, 4, 1, len(thumbnail), 0)
    return encoded(image, "JPEG", exif=b"Exif\0\0II*\0\x08\0\0\0" + first + second + thumbnail, **options)


def pdf(*pages, locked=False):
    """A PDF of 200 by 100 points, with one line of text on each page."""
    kids = " ".join(f"{4 + 2 * number} 0 R" for number in range(len(pages)))
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}/MediaBox[0 0 200 100]>>",
        "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
    ]
    for text in pages:
        stream = f"BT /F 14 Tf 10 50 Td ({text}) Tj ET"
        objects += [
            f"<</Type/Page/Parent 2 0 R/Resources<</Font<</F 3 0 R>>>>/Contents {len(objects) + 2} 0 R>>",
            f"<</Length {len(stream)}>>\nstream\n{stream}\nendstream",
        ]
    body, table = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, each in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{each}\nendobj\n"
    lock = f"/Encrypt<</Filter/Standard/V 1/R 2/P -4/O<{'11' * 32}>/U<{'22' * 32}>>>/ID[<00><00>]"
    trailer = f"trailer\n<</Size {len(objects) + 1}/Root 1 0 R{lock if locked else ''}>>"
    return f"{body}{table}{trailer}\nstartxref\n{len(body)}\n%%EOF\n".encode("latin-1")


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def docx(body, prologue=""):
    return zipped({"word/document.xml": f'{prologue}<w:document xmlns:w="urn:w">{body}</w:document>'})


def open_document(body, manifest=""):
    return zipped({"content.xml": f"<o:body>{body}</o:body>", "META-INF/manifest.xml": f"<m>{manifest}</m>"})


def svg(body, prologue=""):
    names = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f'{prologue}<svg {names} viewBox="0 0 20 10">{body}</svg>'.encode()
