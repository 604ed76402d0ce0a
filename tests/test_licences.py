"""The bundle's notices, gathered from the packages that the tests run with."""

import re
import runpy
import shutil
from pathlib import Path

import pytest
from cryptography.hazmat.bindings import _rust
from zstandard import backend_c

from tests.support.trees import write_tree

pytestmark = pytest.mark.skipif(not shutil.which("dpkg-query"), reason="the bundle is built on Debian")


@pytest.fixture
def notices(tmp_path, monkeypatch):
    """With `tmp_path` in place of the system's documentation, and a stand-in for PyInstaller."""
    launcher = {"METADATA": "Name: pyinstaller\nVersion: 6", "RECORD": "pyinstaller-6.dist-info/COPYING,,"}
    write_tree(tmp_path / "pyinstaller-6.dist-info", launcher | {"COPYING": "Its terms."})
    monkeypatch.syspath_prepend(tmp_path)
    notices = runpy.run_path(str(Path(__file__).parents[1] / "packaging/licences.py"))["notices"]
    notices.__globals__["DOCUMENTS"] = tmp_path
    return notices


def test_compiled_in_code_gets_its_notice_or_is_listed_as_lacking(notices, tmp_path):
    write_tree(tmp_path, {"libzstd1/copyright": "The terms of Zstandard."})
    text = notices([backend_c.__file__, _rust.__file__])
    lacking = text.rpartition("Notices that this file lacks")[2].partition("=" * 79)[0]
    assert "The terms of Zstandard." in text
    assert ("OpenSSL" in lacking, "Zstandard" in lacking, "ICU" in lacking) == (True, False, False)
    # Qt needs the system's libzstd1, which such a title would take off the package's dependencies.
    assert not re.search(r"\(Debian\)$", text, re.MULTILINE)


def test_the_crates_that_a_wheel_declares_are_listed(notices):
    assert re.search(r"^  pyo3 [\d.]+; MIT OR Apache-2.0", notices([_rust.__file__]), re.MULTILINE)
