"""Which of tar's files a file dialog shows."""

from engine.translation import tr


def archive_filter() -> str:
    return tr("tar archives") + " (*.tar *.tar.* *.tgz *.tbz *.tbz2 *.txz *.tzst)"


def snar_filter() -> str:
    return tr("tar snapshot files") + " (*.snar *.snar.* *.snap *.snapshot)"
