# PyInstaller's recipe. `make bundle` runs it in an environment that holds only the wheel.
import re
import runpy
import shutil
import sys
from pathlib import Path

from PyInstaller.building.api import COLLECT, EXE, PYZ
from PyInstaller.building.build_main import Analysis
from PyInstaller.config import CONF
from PyInstaller.utils.hooks import collect_data_files, collect_submodules

HERE = Path(CONF["specpath"])
PLUGINS = re.compile(
    r"platforms/libq(xcb|wayland|offscreen)|platformthemes/libqxdgdesktopportal|iconengines/"
    r"|platforminputcontexts/lib(compose|ibus)|imageformats/libq(gif|ico|jpeg|svg|tiff|webp)"
    r"|wayland-(shell-integration/libxdg-shell|decoration-client/)|printsupport/"
)
# What Python needs, and the X11 extras that desktops often lack. The rest must be the system's own,
# to match its fonts, keyboard tables and graphics drivers.
SYSTEM_LIBRARIES = re.compile(
    r"lib(python|ssl\.|crypto\.|ffi\.|bz2\.|lzma\.|sqlite3\.|uuid\.|expat\.|mpdec\."
    r"|xcb-(cursor|icccm|image|keysyms|render-util|util)\.)"
)
QT_LIBRARIES = re.compile(
    r"lib(icu|Qt6(Core|DBus|Gui|Network|OpenGL|PrintSupport|Svg|Widgets|XcbQpa|WaylandClient)\.)"
)
# Previews need neither Pillow's fonts nor its ties to Tk.
PILLOW_EXTRAS = ["PIL._imagingft", "PIL._imagingtk", "PIL.ImageTk"]
# These are loaded only when a file needs them, so no trial of the window would miss one.
DECODERS = ("libpdfium", "libheif", "libde265", "resvg_py", "_imagingcms", "_webp", "_avif")
# Without these Qt would silently fall back on X11, or draw no title bar under GNOME.
WAYLAND = ("platforms/libqwayland", "libxdg-shell", "libQt6WaylandClient", "libadwaita", "libbradient")


def is_wanted(name: str, source: str, kind: str) -> bool:
    if "/Qt/plugins/" in name:
        return bool(PLUGINS.match(name.partition("/Qt/plugins/")[2]))
    if "/Qt/lib/" in source:
        return bool(QT_LIBRARIES.match(Path(name).name))
    if kind == "BINARY" and not source.startswith(sys.prefix):
        return bool(SYSTEM_LIBRARIES.match(name))
    return "/Qt/translations/" not in name or "/qtbase_" in name


analysis = Analysis(
    [str(HERE / "entry.py")],
    # Commands, public names and the functions that helpers run are all found by name.
    hiddenimports=[
        *collect_submodules("engine"),
        *collect_submodules("gui"),
        "engine.format._rabin",
        "resources",
        "_pi_heif",
    ],
    datas=collect_data_files("resources"),
    # readline would bring the GPL along. Nothing uses the others.
    excludes=["readline", "curses", "tkinter", "setuptools", "pkg_resources", "_distutils_hack", *PILLOW_EXTRAS],
)
if not any("_rabin" in name for name, _, _ in analysis.binaries):
    sys.exit("The wheel has no compiled chunker. Install a C compiler and Python's headers.")

files = [entry for entry in analysis.binaries + analysis.datas if is_wanted(*entry)]
if lacking := [each for each in DECODERS if not any(each in name for name, _, _ in files)]:
    sys.exit(f"The bundle lacks what previews need: {', '.join(lacking)}.")
if lacking := [each for each in WAYLAND if not any(each in name for name, _, _ in files)]:
    sys.exit(f"The bundle lacks what Wayland needs: {', '.join(lacking)}.")
# Qt's start-up hook would load Qt into every command and helper. entry.py does its job.
scripts = [entry for entry in analysis.scripts if entry[0] != "pyi_rth_pyside6"]
modules = PYZ(analysis.pure)
programs = [EXE(modules, scripts, exclude_binaries=True, name=name) for name in ("backstay", "backstay-cli")]
bundle = Path(COLLECT(*programs, files, name="backstay").name)
# Beside the programs, where Backstay looks for it. It is linked statically, so it needs nothing else.
rclone = Path(sys.executable).with_name("rclone")
shutil.copy(rclone, bundle)

sources = [source for _, source, kind in analysis.pure + files if kind != "SYMLINK"]
notices = runpy.run_path(str(HERE / "licences.py"))["notices"]
(bundle / "LICENSES.txt").write_text(notices([*sources, str(rclone)]), encoding="utf-8")
