"""Decodes pictures with Pillow. Only a decoder process imports this."""

import contextlib
import functools
import io
import re

from PIL import ExifTags, Image, ImageCms, ImageOps

from engine.preview import limits
from engine.preview.results import NoPreview, Picture, Preview
from engine.translation import tr

Size = tuple[int, int]

# Pillow knows many more, among them EPS, for which it would run Ghostscript.
_FORMATS = ("JPEG", "PNG", "GIF", "WEBP", "BMP", "TIFF", "AVIF")
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_SIDEWAYS = (5, 6, 7, 8)
_HEADER = 1 << 16
# `limits.MAX_PIXELS` is checked instead, after a JPEG has been told to decode at a smaller size.
Image.MAX_IMAGE_PIXELS = None


def show_picture(data: bytes, size: Size, page: int) -> Preview:
    image = _open(data)
    pages = getattr(image, "n_frames", 1) if image.format == "TIFF" else 1
    if page := min(page, pages - 1):
        image.seek(page)
    if image.format == "TIFF":
        _require_few_pixels(image)
        ImageOps.exif_transpose(image, in_place=True)  # Pillow turns a TIFF as it loads it
    width, height = image.size
    if image.format != "JPEG":
        _require_few_pixels(image)
    turn = _orientation(image)
    # A HEIC is turned by boxes in its header, which the library obeys. Some converters write only EXIF.
    if image.format == "HEIF" and not re.search(b"irot|imir", data[:_HEADER]):
        turn = image.info.get("original_orientation") or 1
    size = size[::-1] if turn in _SIDEWAYS else size
    image.draft(None, fit(image.size, size))
    _require_few_pixels(image)
    full_size = (height, width) if turn in _SIDEWAYS else (width, height)
    return Preview(_finish(image, size, turn), page=page, pages=pages, full_size=full_size)


def embedded_thumbnail(start: bytes, size: Size) -> Picture | None:
    """The small copy that a camera puts at the start of a JPEG, if it is sharp enough for this size."""
    with contextlib.suppress(Exception):
        image = Image.open(io.BytesIO(start), formats=["JPEG"])
        tags = image.getexif().get_ifd(ExifTags.IFD.IFD1)
        offset, length = tags[ExifTags.Base.JpegIFOffset], tags[ExifTags.Base.JpegIFByteCount]
        data = image.info["exif"].removeprefix(b"Exif\0\0")[offset : offset + length]
        small = Image.open(io.BytesIO(data), formats=["JPEG"])
        turn = _orientation(image)
        size = size[::-1] if turn in _SIDEWAYS else size
        # Another shape means black bars, or that the photo has been cropped since.
        has_same_shape = abs(small.width / small.height * image.height / image.width - 1) < 0.02
        if has_same_shape and fit(image.size, size)[0] <= small.width <= image.width:
            _require_few_pixels(small)
            small.info["icc_profile"] = image.info.get("icc_profile")
            return _finish(small, size, turn)
    return None


def _open(data: bytes) -> Image.Image:
    if data[4:8] == b"ftyp" and b"avi" not in data[8:32]:
        _register_heif()
        return Image.open(io.BytesIO(data), formats=["HEIF"])
    return Image.open(io.BytesIO(data), formats=_FORMATS)


def fit(full: tuple[float, float], box: Size, *, enlarge: bool = False) -> Size:
    """The largest size of the same shape that fits the box."""
    scale = min(box[0] / full[0], box[1] / full[1])
    scale = scale if enlarge else min(scale, 1)
    return max(1, round(full[0] * scale)), max(1, round(full[1] * scale))


def plain_pixels(image: Image.Image) -> Picture:
    return Picture(image.width, image.height, image.convert("RGBA").tobytes())


@functools.cache
def _register_heif() -> None:
    import pi_heif

    # No threads, since the stack of each counts against the limit on memory.
    pi_heif.register_heif_opener(decode_threads=1, depth_images=False, aux_images=False)


def _require_few_pixels(image: Image.Image) -> None:
    if image.width * image.height > limits.MAX_PIXELS:
        raise NoPreview(tr("The picture has more than {limit} megapixels.", limit=limits.MAX_PIXELS // 10**6))


def _orientation(image: Image.Image) -> int:
    with contextlib.suppress(Exception):  # damaged EXIF data does not spoil the picture
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    return 1


def _finish(image: Image.Image, size: Size, turn: int) -> Picture:
    profile = image.info.get("icc_profile")
    image = _with_8_bits(image)
    image = image.resize(fit(image.size, size), Image.Resampling.BICUBIC, reducing_gap=2)
    if profile or image.mode == "LAB":
        with contextlib.suppress(ImageCms.PyCMSError, OSError):
            source = io.BytesIO(profile) if profile else ImageCms.createProfile("LAB")
            mode = "RGBA" if image.mode == "RGBA" else "RGB"
            srgb = ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, source, srgb, outputMode=mode) or image
    return plain_pixels(image.transpose(_TURNS[turn]) if turn in _TURNS else image)


def _with_8_bits(image: Image.Image) -> Image.Image:
    """Converts to a mode that can be scaled smoothly. Pillow's own conversion would clip deep greys."""
    if image.mode.startswith("I;16"):
        return image.convert("I").point(lambda value: value / 257).convert("L")
    if image.mode in ("I", "F"):
        # These have no fixed range, so the range that occurs is shown.
        image = image.convert("F")
        low, high = image.getextrema()
        assert isinstance(low, float)
        assert isinstance(high, float)
        return image.point(lambda value: (value - low) * (255 / ((high - low) or 1))).convert("L")
    if image.has_transparency_data:
        return image if image.mode == "RGBA" else image.convert("RGBA")
    return image.convert("L" if image.mode == "1" else "RGB") if image.mode in ("1", "P") else image
