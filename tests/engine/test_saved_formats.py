"""Files as the first release wrote them. Every later one must read them, so never edit the literals."""

import contextlib
import json
import sqlite3

import msgspec

from engine.format import keys
from engine.format.config import Config
from engine.plans.activity import ActivityLog, Facts, Kind, Outcome, Run
from engine.plans.settings import load_settings
from engine.progress import Problem, Trouble
from engine.repository.repository import Repository
from engine.retention.forgotten import ForgottenShelf

SETTINGS = r"""{
"version": 1, "cache_limit": 5000, "paused_until": 1700000000000000000,
"repositories": [{
  "id": "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef",
  "key": "r1", "name": "Far", "location": "sftp:far:/b", "has_secret": true, "fingerprint": "f0",
  "options": {
    "user": "ann", "identity_file": "/id", "key_id": "AK", "region": "eu", "ca_file": "/ca",
    "client_certificate_file": "/me", "upload_limit": 1024, "use_environment": true}}],
"plans": [{
  "key": "p1", "name": "Home", "repository": "r1", "copy_to": "r1", "forgets": true, "hold": "shrank",
  "selection": {"sources": ["/caf\udce9"], "unticked": ["/a"], "presets": ["caches"], "patterns": ["*.iso"]},
  "schedule": {
    "every": "plug-in", "hour": 3, "minute": 4, "weekday": 5, "not_on_battery": true, "not_on_metered": true},
  "policy": {
    "last": 1, "hourly": 2, "daily": 3, "weekly": 4, "monthly": 5, "yearly": -1, "within": "1h",
    "within_hourly": "2d", "within_daily": "3d", "within_weekly": "4m", "within_monthly": "5m",
    "within_yearly": "6y", "tags": [["a", "b"]], "rules": "overlap"}}]
}"""
FACTS = """{
"snapshot": "abc", "files": 1, "size": 2, "added": 3, "freed": 4, "snapshots": 5, "skipped": 6, "warnings": 7,
"share": "2/12", "faults": 8, "packs": ["def"], "place": "/p", "error": "e", "error_type": "T", "advice": "a",
"unguarded": true, "uncopied": 9
}"""
LOG = f"""
CREATE TABLE runs (
    number INTEGER PRIMARY KEY, kind TEXT NOT NULL, repository TEXT NOT NULL, plan TEXT,
    started INTEGER NOT NULL, ended INTEGER, outcome TEXT NOT NULL, facts BLOB NOT NULL, pid INTEGER NOT NULL
);
CREATE TABLE problems (
    run INTEGER NOT NULL REFERENCES runs, path BLOB NOT NULL, trouble TEXT NOT NULL, detail TEXT NOT NULL
);
INSERT INTO runs VALUES (1, 'test-restore', 'r1', 'p1', 10, 20, 'damaged', CAST('{FACTS}' AS BLOB), 99);
INSERT INTO problems VALUES (1, X'2fe9', 'changed-while-read', 'twice');
PRAGMA user_version = 1;
"""
KEY_FILE = (
    '{"created":"2026-12-19T01:00:37.176432679Z","username":"ann","hostname":"desk","kdf":"scrypt","N'
    '":16,"r":1,"p":1,"salt":"k5Vur/W0w+FCVMFOGEKDV1vsGwJQk0JPds5aTwglGcyOfkq7H7I+Sgdte0bZ1Mf9ywTzVwL'
    '92O3R2o7mqclL3g==","data":"6u4jGpUZd2PjlciKFvCjhEV3A0uSD5uDJQ68nmV5I7zrJeO72RTrK6lKAi4k7/Z4LWdNM'
    "4lI4Zv31KF+z7DZLKmzdAW9W1DajOuSRICkeS2+w4WvNnQlGttcyH/QHDvaVe+IBzmDKCrzv/4wozznyrLaNOguRou4icsG5"
    'ceExr2CcuFzscJsJlN9qHAssWfp61ZF5lNx8zutdpKdkX42Bg=="}'
)
FORGOTTEN_ID = "b962dbc44d588a30a99e2dffa139ee4ee0c581e80c02d4b029d789f6b834cfc4"
FORGOTTEN = (
    '{"version": 1, "forgotten": 1700000000000000000, "file": "ScqP9prbAtzM0A5hvPQQXvxdhrpnrOY/Cr9JWN'
    "IRYfzpIkdVWwd8iao2RO/PH2xsGzTSBjMTUKpL6k/TfxxtICxrJCeEMNgCRjT25t0GLpvSXHLZepQwcRwIVlrhA7rIzRVfMK"
    'uMhrRgKMe1JPFlIw=="}'
)


def assert_holds(found, written):
    """Later versions may add fields."""
    if isinstance(written, dict):
        for name, value in written.items():
            assert_holds(found[name], value)
    elif isinstance(written, list):
        for pair in zip(found, written, strict=True):
            assert_holds(*pair)
    else:
        assert found == written


def test_settings(profile):
    profile.config.mkdir(parents=True)
    (profile.config / "settings.json").write_text(SETTINGS)
    assert_holds(msgspec.to_builtins(load_settings(profile)), json.loads(SETTINGS))


def test_the_activity_log(profile):
    profile.data.mkdir(parents=True)
    with contextlib.closing(sqlite3.connect(profile.data / "activity.sqlite")) as database:
        database.executescript(LOG)
    log, facts = ActivityLog(profile), Facts(**json.loads(FACTS))
    assert log.runs() == [Run(1, Kind.TEST_RESTORE, "r1", "p1", 10, 20, Outcome.DAMAGED, facts)]
    assert log.problems(1) == [Problem(b"/\xe9", Trouble.CHANGED_WHILE_READ, "twice")]


def test_the_words_in_the_log():
    kinds = "backup restore forget unforget clean-up check test-restore repair copy import export"
    outcomes = "running succeeded warnings incomplete damaged failed cancelled interrupted"
    troubles = "missing unreadable changed-while-read metadata damaged unwritable unsafe-name name-clash"
    for enum, words in ((Kind, kinds), (Outcome, outcomes), (Trouble, troubles)):
        assert set(words.split()) <= set(enum)


def test_a_forgotten_snapshot(profile, repository):
    old = Repository(repository.storage, Config.new(2), keys.unwrap(KEY_FILE.encode(), b"old"), "")
    (folder := profile.data / "forgotten" / old.id).mkdir(parents=True)
    (folder / FORGOTTEN_ID).write_text(FORGOTTEN)
    (entry,) = ForgottenShelf(profile, old).entries()
    assert (entry.snapshot.id, entry.snapshot.paths) == (FORGOTTEN_ID, ("/home/ann",))
    assert entry.when == 1700000000000000000
