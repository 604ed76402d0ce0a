"""Makes a profile and two repositories by using the release for two simulated weeks.

Writes `stored/`, which holds the files as the release left them, and `contents.json`, which says what is
in them.
"""

import hashlib
import os
import shutil
import stat
import time
from pathlib import Path

import engine
from tests.releases import computer, internals
from tests.releases.computer import run, set_day
from tests.releases.record import write_json

# Where the profile's folders are, below the home folder.
PROFILE = {"config": ".config/backstay", "data": ".local/share/backstay", "cache": ".cache/backstay"}
REPOSITORIES = {"format-1": 1, "format-2": 2}
# Nothing connects to it while recording, and the tests put a port of their own in its place.
SERVER = "127.0.0.1:8000"
NOT_UTF_8 = os.fsdecode(b"caf\xe9")
FILES = {
    "Documents/empty": b"",
    "Documents/Thesis/Übersicht.md": b"# Overview\n" * 40,
    f"Documents/{NOT_UTF_8}.bin": bytes(range(256)),
    f"{NOT_UTF_8}/menu": b"tea\n",
    "Music/long.ogg": b"la" * 300,
    "Music/short.ogg": b"la",
}
# One file each for the unticked paths, the presets and the patterns of the plan Documents.
LEFT_OUT = ("Documents/Private/diary", "Documents/node_modules/index.js", "Documents/disc.iso")
DOCUMENTS, MUSIC, PHOTOS, MAIL, NOTES = (digit * 16 for digit in "12345")


def describe_files(folder, names=None):
    """One line for each entry below the folder, with its mode, and its time and content or its target."""
    found = {}
    for top in names or os.listdir(folder):
        for path in sorted([folder / top, *(folder / top).rglob("*")]):
            status = path.lstat()
            words = [stat.filemode(status.st_mode)]
            if path.is_symlink():
                words = ["link to", os.readlink(path)]
            elif path.is_file():
                words += [str(status.st_mtime_ns), hashlib.sha256(path.read_bytes()).hexdigest()[:16]]
            found[str(path.relative_to(folder))] = " ".join(words)
    return found


def write_file(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    os.utime(path, ns=(time.time_ns(),) * 2)


def make_repositories(home):
    """Creates the two repositories, and returns their entries for the settings and one for a server."""
    entries = []
    for name, version in REPOSITORIES.items():
        (created,) = run("init", "-r", home / name, "--repository-version", version)
        entries.append(
            {"key": name, "id": created["id"], "name": f"Drive {version}", "location": str(home / name)}
        )
    options = {
        "user": "ann",
        "identity_file": f"{home}/id_ed25519",
        "key_id": "EXAMPLE",
        "region": "eu-north-1",
        "ca_file": f"{home}/authority.pem",
        "client_certificate_file": f"{home}/client.pem",
        "upload_limit": 1024,
        "use_environment": True,
    }
    server = {"key": "server", "id": "5e" * 32, "name": "Server", "location": f"rest:https://{SERVER}/ann"}
    return [*entries, server | {"options": options, "has_secret": True, "fingerprint": "f0" * 32}]


def make_plans(files):
    """Plans that between them use every setting. Documents and Music are run; the others only stored."""
    documents = {
        "key": DOCUMENTS,
        "name": "Documents",
        "repository": "format-2",
        "copy_to": "format-1",
        "selection": {
            "sources": [f"{files}/Documents", f"{files}/{NOT_UTF_8}"],
            "unticked": [f"{files}/Documents/Private"],
            "presets": ["caches", "trash", "development", "virtual-machines"],
            "patterns": ["*.iso"],
        },
        "schedule": {"every": "day", "hour": 17, "minute": 30},
        "policy": {"last": 3},
        "forgets": True,
    }
    music = {
        "key": MUSIC,
        "name": "Music",
        "repository": "format-1",
        "selection": {"sources": [f"{files}/Music"]},
        "schedule": {"every": "plug-in"},
        "policy": {"last": 1},
        "forgets": True,
    }
    policy = {"last": 1, "hourly": 2, "daily": 3, "weekly": 4, "monthly": 5, "yearly": -1, "within": "1h"}
    policy |= {"within_hourly": "2d", "within_daily": "3d", "within_weekly": "4m", "within_monthly": "5m"}
    policy |= {"within_yearly": "6y", "tags": [["tax", "2024"], ["keep"]], "rules": "overlap"}
    weekly = {"every": "week", "hour": 3, "weekday": 5, "not_on_battery": True, "not_on_metered": True}
    on_server = {"repository": "server", "selection": {"sources": [f"{files}/Other"]}}
    thinned = on_server | {"policy": policy, "forgets": True}
    return [
        documents,
        music,
        thinned | {"key": PHOTOS, "name": "Photos", "schedule": weekly, "hold": "leap"},
        thinned | {"key": MAIL, "name": "Mail", "schedule": {"every": "hour"}, "hold": "future"},
        on_server | {"key": NOTES, "name": "Notes – Büro"},
    ]


def log_other_runs(home):
    """Logs the kinds, outcomes, facts and problems that running the plans does not bring about."""

    def problems(*troubles):
        path = os.fsencode(f"{home}/files/Other/{NOT_UTF_8}")
        return [engine.Problem(path, engine.Trouble(each), f"Détail of {each}") for each in troubles]

    def log(kind, plan=PHOTOS, **details):
        internals.log_run(kind, "server", plan, **details)

    snapshot, place = "ab" * 32, f"{home}/restored"
    log("backup", facts={"snapshot": snapshot, "unguarded": True}, problems=problems("changed-while-read"))
    log("backup", facts={"snapshot": snapshot}, problems=problems("unreadable", "metadata"))
    log("backup", error=engine.Cancelled())
    log(
        "restore",
        facts={"place": place, "files": 7, "size": 2**40},
        problems=problems("unwritable", "unsafe-name"),
        renamed=problems("name-clash"),
    )
    log("forget", facts={"snapshots": 3, "uncopied": 2})
    log("unforget", facts={"snapshots": 1})
    log("clean-up", None, facts={"freed": 4096})
    log("import", None, facts={"snapshot": snapshot, "place": f"{home}/level-0.tar", "added": 512})
    log("export", facts={"snapshot": snapshot, "place": f"{home}/photos.tar"})
    log("repair", None, facts={"files": 1, "snapshots": 2})
    found = {"share": "2/12", "faults": 1, "packs": ["cd" * 32]}
    log("check", None, facts=found, problems=problems("damaged"), damaged=True)
    internals.log_crashed_run("backup", "server", MAIL)


def use_for_two_weeks(home):
    """Runs the plans, and returns the files that each snapshot should hold, by the ID of its tree."""
    files, trees = home / "files", {}

    def back_up(repository, sources, *command, code=0):
        (summary,) = run(*command, code=code)
        (snapshot,) = run("-r", home / repository, "cat", "snapshot", summary["snapshot_id"])
        left_out = {*LEFT_OUT, *map(os.path.dirname, LEFT_OUT)} - {"Documents"}
        found = describe_files(files, sources)
        trees[snapshot["tree"]] = {path: line for path, line in found.items() if path not in left_out}
        return summary["snapshot_id"]

    def run_documents(day, sources=("Documents", NOT_UTF_8), code=0):
        set_day(day)
        write_file(files / "Documents/notes.txt", b"Day %d\n" % day)
        return back_up("format-2", sources, "plan", "run", "Documents", code=code)

    for name, content in (FILES | dict.fromkeys(LEFT_OUT, b"left out")).items():
        write_file(files / name, content)
    (files / "Documents/empty").chmod(0o700)
    (files / "Documents/link").symlink_to("notes.txt")

    run("-r", home / "format-2", "tag", "--add", "pinned", run_documents(0))
    by_hand = ("backup", "-r", home / "format-2", "--host", "laptop", "--tag", "manual", files / "Music")
    back_up("format-2", ["Music"], *by_hand)
    for day in (1, 2, 3, 4):
        run_documents(day)

    # Music's second snapshot is so much smaller that the plan stops forgetting. Its third run fails.
    back_up("format-1", ["Music"], "plan", "run", "Music")
    set_day(5)
    (files / "Music/long.ogg").unlink()
    back_up("format-1", ["Music"], "plan", "run", "Music")
    shutil.rmtree(files / "Music")
    run("plan", "run", "Music", code=1)

    # A week later a check and a clean-up are due, and a missing source makes the snapshot incomplete.
    (files / NOT_UTF_8).rename(home / "away")
    run_documents(12, ["Documents"], code=3)
    (home / "away").rename(files / NOT_UTF_8)
    run_documents(13)
    return trees


def main(output):
    home, output = Path.home(), Path(output)
    internals.save_settings(
        repositories=make_repositories(home), plans=make_plans(home / "files"), cache_limit=500_000_000
    )
    log_other_runs(home)
    trees = use_for_two_weeks(home)
    internals.save_settings(paused_until=time.time_ns() + computer.DAY // 24)

    repositories = {}
    for name in REPOSITORIES:
        (snapshots,), (forgotten,) = (run("-r", home / name, each) for each in ("snapshots", "unforget"))
        run("-r", home / name, "cache", cached := snapshots[-1]["id"])
        repositories[name] = {"snapshots": snapshots, "forgotten": forgotten, "cached": cached}
    contents = {
        "next_day": 14,
        "plan_list": run("plan", "list")[0],
        "runs": internals.read_runs(),
        "repositories": repositories,
        "trees": trees,
    }
    write_json(output / "contents.json", contents)

    # The reserve is 8 MB of random bytes, which the next backup makes again.
    without_reserve = shutil.ignore_patterns("backstay-reserve")
    for name, path in (PROFILE | {name: name for name in REPOSITORIES}).items():
        shutil.copytree(
            home / path, output / "stored" / name, ignore=without_reserve, copy_function=shutil.copyfile
        )
    for folder, _, _ in os.walk(output / "stored", topdown=False):
        if not os.listdir(folder):
            os.rmdir(folder)  # git keeps no empty folders
