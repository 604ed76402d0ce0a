import pytest

from engine.errors import InvalidInput
from engine.textfile import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_gives_the_encoding(tmp_path, encoding):
    (tmp_path / "file").write_bytes("\ufeffpä§§\r\n".encode(encoding))
    assert read_text(tmp_path / "file") == "pä§§\r\n"


def test_bytes_that_are_not_utf8_survive(tmp_path):
    (tmp_path / "file").write_bytes(b"caf\xe9")
    assert read_text(tmp_path / "file").encode("utf-8", "surrogateescape") == b"caf\xe9"


@pytest.mark.parametrize(
    ("data", "cause"), [(b"a\0b\0", "without a byte-order mark"), (b"\xff\xfea", "not valid")]
)
def test_doubtful_text_is_refused_with_the_cause(tmp_path, data, cause):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InvalidInput, match=cause):
        read_text(tmp_path / "file")


def test_an_unreadable_file_is_an_error(tmp_path):
    with pytest.raises(InvalidInput, match="No such file"):
        read_text(tmp_path / "absent")
