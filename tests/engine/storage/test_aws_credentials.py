import pytest

from engine.storage.aws import Credentials, find_credentials
from engine.storage.errors import WrongCredentials
from engine.storage.protocol import StorageOptions

CLEAN = "[default]\naws_access_key_id = KEY\naws_secret_access_key = se#cr;et/+=\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_ACCESS_KEY", "AWS_PROFILE", "MINIO_ROOT_USER", "MINIO_ACCESS_KEY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))

    def read(data):
        (tmp_path / "credentials").write_bytes(data)
        return find_credentials(StorageOptions(use_environment=True), "")

    return read


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", " # a note\n").encode(),
        CLEAN.replace("\n", "\t; a note\r  ").encode(),
        CLEAN.replace("KEY", '"KEY" # mine').replace("se#cr;et/+=", "'se#cr;et/+='").encode(),
        CLEAN.replace("KEY", "“KEY”").replace("default", " profile default ").encode(),
        f"# Schlüssel\n{CLEAN}[other]\naws_access_key_id = OTHER".encode("cp1252"),
    ],
)
def test_a_file_is_read_however_it_was_saved(read, data):
    assert read(data) == Credentials("KEY", "se#cr;et/+=")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (CLEAN.encode("utf-16-le"), "UTF-16 without a byte-order mark"),
        (f"{CLEAN}hidden".encode(), "Line 4"),
        (b"aws_secret_access_key = hidden", "Line 1"),
        (CLEAN.replace("default", "work").encode(), r"no profile \[default\]"),
    ],
)
def test_a_refusal_names_the_cause_and_no_secret(read, data, cause):
    with pytest.raises(WrongCredentials, match=cause) as refusal:
        read(data)
    assert "hidden" not in str(refusal.value)
