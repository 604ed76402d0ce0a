"""What happens to many files for one reason is told once."""

from engine.format.tree import Attribute
from engine.progress import Problem, Trouble
from engine.restore.problem_groups import group_by_cause
from tests.support.exfat import act_like_exfat
from tests.support.snapshots import craft_snapshot, file, symlink


def test_attributes_from_a_mac_take_one_line(cli, repository, target):
    names = ["com.apple.quarantine", "com.apple.FinderInfo", "com.apple.metadata:kMDItemWhereFroms"]
    files = [file(f"{n:03}", extended_attributes=(Attribute(names[n % 3], b"x"),)) for n in range(500)]
    snapshot = craft_snapshot(repository, *files)
    outcome = cli("restore", snapshot.id, "-t", target)
    assert outcome.code == 0
    assert outcome.errors.splitlines() == [
        f"500 items, such as {target}/000, lack some of their metadata: "
        "Attributes from macOS (com.apple.*) cannot be set here",
        "To see each name, restore with --list-problems.",
    ]
    assert len(cli("restore", snapshot.id, "-t", target, "--list-problems").errors.splitlines()) == 500


def test_each_shortcoming_of_a_drive_takes_one_line(cli, repository, target, monkeypatch):
    act_like_exfat(monkeypatch, target)
    entries = [
        *(file(f"marked {n}", extended_attributes=(Attribute(f"user.{n}", b"x"),)) for n in range(5)),
        *(symlink(f"link {n}", "elsewhere") for n in range(6)),
        *(file(f"mail:{n}") for n in range(7)),
    ]
    outcome = cli("restore", craft_snapshot(repository, *entries).id, "-t", target)
    attributes, links, names, _, verdict = outcome.errors.splitlines()
    assert attributes.startswith("5 items")
    assert attributes.endswith("This drive cannot hold extended attributes")
    assert links == f"6 items, such as {target}/link 0, cannot be written: This drive cannot hold links"
    assert names.startswith("This drive cannot hold the names of 7 items")
    assert (outcome.code, "incomplete" in verdict) == (1, True)


def test_skipped_and_damaged_files_are_each_named():
    troubles = (Trouble.UNREADABLE, Trouble.DAMAGED, Trouble.NAME_CLASH)
    problems = [Problem(b"%d" % n, trouble, "the same") for trouble in troubles for n in range(9)]
    assert group_by_cause(problems) == [[problem] for problem in problems]
