import dataclasses
import json
import pickle
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

from engine.errors import InvalidInput
from engine.storage.locations import kind_of, open_storage
from engine.storage.protocol import StorageOptions
from engine.storage.rclone import mask_rclone
from engine.storage.rest import parse_rest, split_login
from engine.storage.s3 import parse_s3
from engine.storage.sftp import parse_sftp


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (parse_sftp, "sftp:nas:backups", ("", "nas", None, "backups")),
        (parse_sftp, "sftp:me@work@nas:/srv/a:b", ("me@work", "nas", None, "/srv/a:b")),
        (parse_sftp, "sftp://me@nas:2222/a%20b", ("me", "nas", 2222, "a b")),
        (parse_sftp, "sftp://[::1]:22//srv", ("", "::1", 22, "/srv")),
        (parse_rest, "rest:http://nas", (("http", "nas", None), "/")),
        (parse_rest, "rest:https://nas:8000/a b/c%40", (("https", "nas", 8000), "/a%20b/c%40/")),
        (parse_rest, "rest:http+unix:///run/rest:/me", (("http+unix", "/run/rest", None), "/me/")),
        (parse_s3, "s3:host/bucket", (("https", "host", None), "bucket", "")),
        (parse_s3, "s3://host/bucket/a//b/", (("https", "host", None), "bucket", "a/b/")),
        (parse_s3, "s3:host/bucket/50%25 #1?", (("https", "host", None), "bucket", "50%25 #1?/")),
        (parse_s3, "s3:http://[::1]:9000/bucket/a%20b", (("http", "::1", 9000), "bucket", "a b/")),
        (mask_rclone, "rclone:drive:a,b=c", ("rclone:drive:a,b=c", [])),
        (mask_rclone, "rclone::ftp,tls,pass='a:b',user=me:dir", ("rclone::ftp,…:dir", ["a:b", "me"])),
    ],
)
def test_restics_syntax(parse, text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "sftp:nas",
        "sftp:nas:",
        "sftp:nas:~/backups",
        "sftp://nas:port/backups",
        "sftp://me:hunter2@nas/backups",
        "sftp:me:hunter2@nas:backups",
        "rest:",
        "rest:nas/backups",
        "rest:me:hunter2@nas/backups",
        "rest:ftp://me:hunter2@nas/",
        "rest:http://me:hunter2@nas:99999/",
        "rest:http://me:hunter2@/",
        "rest:http://me:12/hunter2@nas/",
        "rest:http://me:hunter2/",
        "rest:http://me:hunter2@nas/\n",
        "rest:http://na s/",
        "s3:host",
        "s3:host/bucket/../other",
        "s3:https://key:hunter2@host/bucket",
        "s3:key:12/hunter2@host/bucket",
        "rclone:remote",
        "rclone::ftp,pass='hunter2:dir",
        "https://me:hunter2@nas/",
        "b2:bucket",
        "local:",
    ],
)
def test_a_mistyped_location_is_refused_without_being_repeated(text):
    with pytest.raises(InvalidInput) as caught:
        open_storage(text)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_kinds():
    locations = ["a", "/a:b", "local:s3:x", Path("s3:x"), "sftp:h:p", "rest:http://h", "s3:h/b", "rclone:r:"]
    assert [kind_of(each).prefix for each in locations] == [*["local"] * 4, "sftp", "rest", "s3", "rclone"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rest:https://me:p%2F@s:s#@nas:1/r/", ("rest:https://nas:1/r/", "me", "p/@s:s#")),
        ("rest:https://me@nas/r", ("rest:https://nas/r", "me", "")),
        ("rest:https://nas/me@work", ("rest:https://nas/me@work", "", "")),
        ("sftp:me@nas:r", ("sftp:me@nas:r", "", "")),
    ],
)
def test_a_secret_is_split_off(text, expected):
    assert split_login(text) == expected


@pytest.mark.parametrize(
    ("location", "name"),
    [
        ("/media/me/Photos/", "Photos"),
        ("/nowhere/Backstay", "Backup folder"),
        ("sftp:nas:backups", "backups on nas"),
        ("sftp://me@nas:2222//srv/laptop", "laptop on nas"),
        ("rest:https://me:hunter2@nas:8000/", "nas"),
        ("s3:host/bucket", "bucket on host"),
        ("smb://nas/files/Backstay", "files on nas"),
        ("rclone:OneDrive via Backstay:Backstay", "OneDrive"),
        ("rclone::ftp,pass=hunter2:a/b", "b on ftp"),
    ],
)
def test_each_kind_suggests_a_name(location, name):
    assert kind_of(location).suggest_name(location) == name


def test_a_path_object_is_a_folder_whatever_its_name():
    assert open_storage(Path("local:x")).folder == str(Path("local:x").absolute())


def test_options_survive_json_and_pickling():
    options = StorageOptions(user="me", upload_limit=5)
    assert StorageOptions(**json.loads(json.dumps(dataclasses.asdict(options)))) == options
    assert pickle.loads(pickle.dumps(options)) == options


@pytest.mark.parametrize("options", [StorageOptions(upload_limit=-1), StorageOptions(region="eu west")])
def test_unusable_options_are_refused(options):
    with pytest.raises(InvalidInput):
        open_storage("s3:http://127.0.0.1/bucket", options)


def test_a_local_repository_loads_no_network_library():
    script = "import sys, engine.storage.locations as l; l.open_storage('x'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    assert {"asyncssh", "urllib3", "ssl", "engine.storage.local"} & set(loaded.split()) == {
        "engine.storage.local"
    }
