"""The limits of a preview. docs/reference/previews.md states them."""

MAX_FILE = 128 << 20  # of a picture, PDF or document
MAX_SVG = 16 << 20
MAX_TEXT = 256 << 10  # bytes of a text file, or characters of a document
MAX_RTF = 1 << 20  # without its pictures
MAX_LINES = 20_000
MAX_LINE = 10_000
MAX_PIXELS = 120_000_000
MAX_SIDE = 4096  # of the picture that is handed back
MAX_UNPACKED = 64 << 20  # of all the parts that are read from one document
MAX_TEXT_PAGES = 500
MAX_SECONDS = 15.0
MAX_MEMORY = 1 << 30
