"""The names and attributes that later versions keep."""

import operator
import re
from pathlib import Path

import engine
from tests.support.trees import write_tree

MANUAL = (Path(__file__).parents[2] / "docs/command-line.md").read_text().partition("## From Python")[2]
NAMES = [
    "BackstayError",
    "BackupOptions",
    "BackupResult",
    "Cancelled",
    "CheckReport",
    "Conflict",
    "DamagedData",
    "Exclusions",
    "InvalidInput",
    "NewerFormat",
    "NotARepository",
    "NotFound",
    "Problem",
    "Progress",
    "Repository",
    "RepositoryLocked",
    "RestorePlan",
    "RestoreResult",
    "Snapshot",
    "SnapshotFilter",
    "SnapshotList",
    "SourceMissing",
    "StorageError",
    "Trouble",
    "WrongPassword",
    "back_up",
    "check_repository",
    "create_repository",
    "find_snapshot",
    "list_snapshots",
    "open_repository",
    "plan_restore",
    "run_restore",
]


def test_the_names_stay():
    assert [getattr(engine, name).__name__ for name in engine.__all__] == NAMES


def test_the_example_runs_and_the_promised_attributes_exist(
    repository, password, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    write_tree(tmp_path, {"Documents/a": "one"})
    example = re.search("```python(.*?)```", MANUAL, re.DOTALL)[1]
    exec(
        example.replace("/mnt/drive/backup", repository.location).replace("correct horse", password),
        made := {},
    )
    assert capsys.readouterr().out == "1 files; 1 restored\n"
    assert (tmp_path / "restored/Documents/a").read_text() == "one"

    backup = engine.back_up(repository, ["Documents", "absent"])
    values = [repository, made["snapshot"], made["plan"], backup, *backup.problems]
    values += [engine.list_snapshots(repository), engine.check_repository(repository)]
    values.append(engine.run_restore(repository, made["plan"]))
    examples = {type(value).__name__: value for value in values}
    rows = dict(re.findall(r"^\| `(\w+)` \| (.*) \|$", MANUAL, re.MULTILINE))
    assert rows.keys() == examples.keys()
    for name, row in rows.items():
        for attribute in re.findall("`(.*?)`", re.sub(r"\(.*?\)", "", row)):
            assert operator.attrgetter(attribute)(examples[name]) is not None
