"""Makes a temporary copy of one file from a snapshot, to open in another program."""

import os
import shutil
import tempfile
from pathlib import Path

from engine.errors import InvalidInput, NotWritable, reason
from engine.format import names
from engine.format.tree import Node
from engine.history.trees import ROOT, Entry, read_file
from engine.progress import Phase, Progress
from engine.repository.repository import Repository
from engine.restore.conflict import WriteMode
from engine.restore.writing import new_output_file
from engine.translation import tr

MAX_COPY = 2 << 30
# A desktop would run or install files with these endings. Scripts get ".txt" added; programs are refused.
_SCRIPTS = (
    ".desktop .sh .bash .zsh .csh .ksh .fish .py .pyw .pl .rb .php .lua .tcl .js .vbs .ps1 .bat .cmd "
    ".command .url .reg .flatpakref .flatpakrepo .jnlp"
)
_PROGRAMS = (
    ".appimage .exe .com .msi .scr .lnk .jar .pyc .pyz .run .bin .deb .rpm .snap .flatpak .apk .pkg .dmg"
)
_MAGIC = (b"\x7fELF", b"MZ\x90\x00", b"MZP\x00", b"\xca\xfe\xba\xbe", b"\xcf\xfa\xed\xfe")


def make_viewing_copy(repository: Repository, node: Node, folder: Path, progress: Progress) -> Path:
    """A private, read-only file in a new folder under `folder`, named so that opening it cannot run it."""
    name, entry = names.readable(node.name), Entry(ROOT + node.name, node)
    if node.size > MAX_COPY:
        raise InvalidInput(
            tr(
                "{name} is larger than 2 GB, too large to open from a snapshot. Restore it instead.",
                name=name,
            )
        )
    pieces = read_file(repository, entry)
    start, suffix = next(pieces, b""), os.path.splitext(name.rstrip(". "))[1].lower()
    if suffix in _PROGRAMS.split() or start.startswith(_MAGIC):
        raise InvalidInput(
            tr("{name} is a program, and Backstay does not start programs. Restore it instead.", name=name)
        )
    is_script = suffix in _SCRIPTS.split() or start.startswith(b"#!") or b"[Desktop Entry]" in start[:4096]
    progress.begin(Phase.RESTORING, files=1, size=node.size)
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(dir=folder))
        try:
            path = private / (name.encode()[-240:].decode(errors="ignore") + ".txt" * is_script)
            with new_output_file(path, WriteMode.CREATE) as file:
                file.write(start)
                for piece in pieces:
                    progress.checkpoint()
                    progress.advance(size=file.write(piece))
            path.chmod(0o400)
        except BaseException:
            shutil.rmtree(private, ignore_errors=True)
            raise
    except OSError as error:
        raise NotWritable(
            tr("Cannot make a copy in {folder}: {cause}.", folder=folder, cause=reason(error))
        ) from error
    return path
