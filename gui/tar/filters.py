"""The name filters for choosing tar archives and .snar files in a file dialog."""

from engine.translation import tr


def archive_filter() -> str:
    return tr("tar archives") + " (*.tar *.tar.* *.tgz *.tbz *.tbz2 *.txz *.tzst)"


def snar_filter() -> str:
    return tr(".snar files") + " (*.snar *.snar.* *.snap *.snapshot)"
