"""Gathers the licence of everything in the bundle. A file of unknown origin stops the build."""

import os
import platform
import re
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

COMMON = Path("/usr/share/common-licenses")
_LICENCE_FILE = re.compile(r"(^|/)(licen[cs]es/|(licen[cs]e|copying|notice)[^/]*$)", re.IGNORECASE)
_QT = {"pyside6_essentials", "shiboken6"}
_QT_NOTICE = """\
Qt and Qt for Python are copyright The Qt Company Ltd. and other contributors, and are used under
the GNU Lesser General Public License, version 3, which is printed below as LGPL-3 and GPL-3.
They are unmodified shared libraries in _internal/PySide6 and _internal/shiboken6, and you may
replace them. The Qt Project publishes their source under the version number above, with the
notices of the third-party code inside them. Qt brings ICU, which is copyright Unicode, Inc. and
IBM, under the Unicode licence.
"""


def notices(sources: Iterable[str]) -> str:
    """One text for the given files, as they lie on the building machine."""
    owners = {
        os.path.realpath(str(file.locate())): distribution
        for distribution in metadata.distributions()
        for file in distribution.files or []
    }
    python = (os.path.realpath(sysconfig.get_path("stdlib")), "libpython", "base_library.zip")
    # Its launcher is part of both programs.
    distributions, packages = {"pyinstaller"}, set()
    # A namespace package has "-" for its file.
    for source in {os.path.realpath(source) for source in sources if source != "-"}:
        if source in owners:
            distributions.add(owners[source].name)
        elif not (source.startswith(python[0]) or os.path.basename(source).startswith(python[1:])):
            packages.add(_debian_package(source))

    texts = {f"Python {platform.python_version()}": _read(Path(python[0], "LICENSE.txt"))}
    for each in map(metadata.distribution, sorted(distributions, key=str.lower)):
        texts[f"{each.name} {each.version}"] = _licence_of(each)
    for package in sorted(packages):
        texts[f"{package} (Debian)"] = _read(Path("/usr/share/doc", package, "copyright"))
    cited = re.findall(rf"{COMMON}/([\w.-]*\w)", "".join(texts.values()))
    for name in sorted({"LGPL-3", "GPL-3", *cited}):
        texts[name] = _read(COMMON / name)
    contents = "This bundle holds the following, each under its own licence.\n\n" + "\n".join(texts)
    return contents + "".join(f"\n\n{'=' * 79}\n{title}\n\n{text}" for title, text in texts.items())


def _licence_of(distribution: metadata.Distribution) -> str:
    if distribution.name.lower().replace("-", "_") in _QT:
        return _QT_NOTICE
    files = [file for file in distribution.files or [] if file.parts[0].endswith(".dist-info")]
    if texts := [_read(Path(file.locate())) for file in files if _LICENCE_FILE.search(str(file))]:
        return "\n".join(texts)
    sys.exit(f"{distribution.name} comes without its licence.")


def _debian_package(path: str) -> str:
    # dpkg may know the file by its name from before /lib moved into /usr.
    for name in (path, path.removeprefix("/usr")):
        found = subprocess.run(["dpkg-query", "--search", name], capture_output=True, text=True, check=False)
        if found.returncode == 0:
            return found.stdout.partition(":")[0]
    sys.exit(f"No package owns {path}, so its licence is unknown.")


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")
