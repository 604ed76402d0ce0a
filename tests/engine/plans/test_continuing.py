"""A new computer restores everything and continues the old plan, and never ages out what it lacks."""

import os
import pickle
import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest

from engine import system
from engine.backup.run import BackupOptions, back_up
from engine.errors import Cancelled, InvalidInput
from engine.format.pack import DATA
from engine.format.plan_record import Cause, Hold
from engine.format.tree import DIR, FILE, Node
from engine.history.sources import stored_path
from engine.history.trees import ROOT, Finder
from engine.history.view import ViewOptions
from engine.plans import jobs, settling
from engine.plans.access import add_repository
from engine.plans.continuing import Choices, continue_plan
from engine.plans.findings import Topic
from engine.plans.inner_drives import find_inner_drives
from engine.plans.old_plans import SettingsFound, find_old_plans
from engine.plans.scheduler import when_due
from engine.plans.selection import exclusions_of
from engine.plans.settings import load_settings
from engine.progress import Progress
from engine.repository.opening import create_repository
from engine.restore.conflict import Conflict
from engine.restore.set_aside_record import Record
from engine.restore.undo import undo_restore
from engine.retention.policy import Policy
from tests.support.computers import Computers, carry_on, preview
from tests.support.storage import damage_blob
from tests.support.trees import write_tree
from tests.support.users import as_user, give_to_user


@pytest.fixture
def computers(tmp_path, repository, password, monkeypatch):
    return Computers(tmp_path, repository, password, monkeypatch)


def thin(computer):
    computer.change(policy=Policy(last=1), forgets=True)
    return computer.run(2)


def test_under_another_name_the_plan_goes_on_with_one_history(computers, drives, tmp_path):
    old, home = computers.old, computers.home
    drives.mount("old disk", home.rename(tmp_path / "drives" / "old disk") and home)
    (home / "shortcut").symlink_to(home / "Photos")
    first = old.run()
    (home / "Documents/0.txt").write_text("second version")
    (home / "Photos/hills.jpg").unlink()
    last = old.run()
    before = old.plan
    drives.unmount("old disk", remove_point=True)
    new = computers.buy("var/home/a.smith")
    (new.home / ".bashrc").write_text("blank")
    assert carry_on(new).old.old_home == str(home)
    assert (new.home / ".bashrc").read_text() == "alias ll='ls -l'"
    assert (new.home / "shortcut").readlink() == new.home / "Photos"
    assert (new.plan.key, new.plan.schedule, new.plan.policy) == (before.key, before.schedule, before.policy)

    write_tree(new.home, {"Downloads/other.iso": "left out", "Documents/scratch/more": "left out"})
    (new.home / "Documents/1.txt").unlink()
    newest = new.run()
    assert (newest.fields()["parent"], newest.record.unseen, newest.record.alarms) == (last.id, (), ())
    assert (new.status.state, new.topics, new.snapshots) == ("safe", [], {first, last, newest})
    assert "left out" not in new.contents()

    browser, path = new.access.browse(), os.fsencode(new.home / "Documents/0.txt")
    listed = browser.snapshots().snapshots
    assert [v.last for v in browser.versions(listed[-1], path, Progress()).found] == [newest, first]
    assert browser.details(listed[0], path).origin == path
    assert stored_path(listed[0], path) == os.fsencode(home / "Documents/0.txt")
    photos = os.fsencode(new.home / "Photos")
    view = browser.view(listed[-1], photos, set(), ViewOptions(with_deleted=True), Progress())
    assert view.listings[photos].holders == {b"hills.jpg": first}
    search, rows = browser.start_search("0.txt", [each.id for each in listed]), {}
    while not (found := browser.continue_search(search)).is_final:
        rows |= {row.path: row.versions for row in found.rows}
    assert (rows | {row.path: row.versions for row in found.rows})[path] == 2
    # A job gets its plan from another process, and opens the repository for itself.
    picks = {listed[0]: [ROOT]}
    plan = jobs.preview_restore(
        new.repository, new.profile, picks, str(tmp_path / "all"), Conflict.SKIP, Progress()
    )
    assert jobs.restore(new.access, pickle.loads(pickle.dumps(plan)), None, Progress()).is_complete
    assert (tmp_path / "all" / new.home.relative_to("/") / "Photos/hills.jpg").read_text() == "hills"
    assert {thin(new)} == new.snapshots


@pytest.mark.long
def test_a_third_computer_sees_all_three_homes_as_one(computers):
    first = computers.old.run()
    second = computers.buy()
    carry_on(second)
    (second.home / "Documents/0.txt").write_text("second version")
    shutil.rmtree(second.home / "Photos")
    second.run()
    third = computers.buy("home/smith")
    assert len(carry_on(third).old.lineage) == 2
    third.run()
    browser = third.access.browse()
    versions = browser.versions(
        browser.snapshots().snapshots[-1], os.fsencode(third.home / "Documents/0.txt"), Progress()
    )
    assert (versions.found[-1].first, third.topics) == (first, [])
    assert {thin(third)} == third.snapshots


def test_nothing_runs_until_the_restore_has_finished(computers, cli):
    computers.old.run()
    new, stopped = computers.buy(), Progress()
    stopped.cancel()
    with pytest.raises(Cancelled):
        continue_plan(new.access, preview(new), Choices(), stopped)
    assert (new.status.state, new.topics) == ("not-backed-up", [Topic.RESTORE_PENDING])
    assert not when_due(new.plan, [], new.plan.created).is_due
    with pytest.raises(InvalidInput, match="has not finished"):
        new.run()
    assert "plan continue Home" in cli("plan", "list").errors
    assert cli("plan", "continue", "Home").code == 0
    new.run()
    assert (new.status.state, (new.home / "Photos/beach.jpg").read_text()) == ("safe", "beach")


def test_what_was_not_restored_is_kept_until_it_is_let_go(computers, repository):
    holder = computers.old.run()
    node = Finder(repository, holder.tree).find(os.fsencode(computers.home / "Photos/beach.jpg"))
    damage_blob(repository, DATA, node.content[0])
    new = computers.buy()
    carry_on(new)
    assert Topic.RESTORE_PENDING in new.topics
    carry_on(new, None)
    new.run(2)
    assert new.unseen == {"a.smith": Cause.UNRESTORED}
    settling.let_go(new.profile, new.plan.key, next(each for each in new.status.findings if each.unseen))
    assert new.run().record.unseen == ()


def test_without_a_restore_the_last_snapshot_stays_while_a_file_is_lacking(computers):
    holder = computers.old.run(2)
    new = computers.buy()
    shutil.copytree(computers.home / "Documents", new.home / "Documents")
    write_tree(new.home, {".bashrc": "changed since", ".config/editor.ini": "light"})
    carry_on(new, None)
    assert ({holder, thin(new)}, new.unseen) == (new.snapshots, {"a.smith": Cause.UNRESTORED})
    shutil.copytree(computers.home / "Photos", new.home / "Photos")
    assert ({new.run()}, new.status.state) == (new.snapshots, "safe")


def test_unseen_paths_come_from_earlier_and_absent_drives_stay_protected(computers, tmp_path):
    old, home = computers.old, computers.home
    drive = write_tree(tmp_path / "media/Blue/Music", {"song.ogg": "song"})
    here = write_tree(tmp_path / "media/Red", {"kept.txt": "old", "lost.txt": "lost"})
    old.choose(home / "Documents", home / "Photos", drive, here)
    old.run()
    shutil.rmtree(home / "Photos")
    holder = old.run()
    shutil.rmtree(drive.parent)
    (here / "lost.txt").unlink()
    (here / "kept.txt").write_text("newer")
    new = computers.buy()
    recovery = carry_on(new)
    assert [part.path for part in recovery.away] == [os.fsencode(drive)]
    assert [part.path for part in recovery.from_earlier] == [os.fsencode(new.home / "Photos")]
    assert [(here / name).read_text() for name in ("kept.txt", "lost.txt")] == ["newer", "lost"]
    assert ({holder, thin(new)}, new.unseen) == (new.snapshots, {"Music": Cause.MISSING})
    assert (new.home / "Photos/beach.jpg").read_text() == "beach"


@pytest.mark.long
def test_a_folder_that_became_a_link_to_an_absent_drive_is_restored(computers, tmp_path):
    computers.old.run()
    (computers.home / "Photos").symlink_to((computers.home / "Photos").rename(tmp_path / "big disk"))
    computers.old.run()
    shutil.rmtree(tmp_path / "big disk")
    carry_on(new := computers.buy())
    assert ({thin(new)}, new.topics) == (new.snapshots, [])
    assert (new.home / "Photos/beach.jpg").read_text() == "beach"


def with_inner_drive(computers, drives):
    drives.mount("films", computers.home / "Videos/Films")
    write_tree(computers.home / "Videos/Films", {"first.mkv": "first film", "list.txt": "old list"})
    holder = computers.old.run()
    drives.unmount("films")
    return holder


@pytest.mark.parametrize("was_unplugged", [False, pytest.param(True, marks=pytest.mark.long)])
def test_an_absent_inner_drive_neither_fills_the_disk_nor_ages_out(computers, drives, was_unplugged):
    holder = with_inner_drive(computers, drives)
    if was_unplugged:
        computers.old.run()
    new = computers.buy()
    assert [part.path for part in carry_on(new).away] == [os.fsencode(new.home / "Videos/Films")]
    assert not list(new.home.rglob("*.mkv"))
    assert ({holder, thin(new)}, list(new.unseen)) == (new.snapshots, ["Films"])
    drives.mount("films", new.home / "Videos/Films")
    assert ({new.run()}, new.topics) == (new.snapshots, [])


@pytest.mark.long
def test_a_connected_inner_drive_gets_only_its_missing_files(computers, drives):
    with_inner_drive(computers, drives)
    new = computers.buy()
    drives.mount("films", films := new.home / "Videos/Films")
    (films / "first.mkv").unlink()
    (films / "list.txt").write_text("newer list")
    assert carry_on(new).away == ()
    assert [each.read_text() for each in sorted(films.iterdir())] == ["first film", "newer list"]
    assert ({thin(new)}, new.topics) == (new.snapshots, [])


@pytest.mark.long
def test_an_absent_inner_drive_is_restored_on_request(computers, drives, cli):
    with_inner_drive(computers, drives)
    new = computers.buy()
    assert "--with-absent-drives" in cli("plan", "continue", "Home", "--dry-run").errors
    assert cli("plan", "continue", "Home", "--with-absent-drives").code == 0
    assert ({thin(new)}, new.topics) == (new.snapshots, [])
    assert "first film" in new.contents()


def test_without_a_record_an_inner_drive_is_told_by_its_device():
    def folder(name, device):
        return Node(quoted_name=name, type=DIR, subtree=name, device_id=device)

    trees = {
        "top": [folder("home", 1)],
        "home": [folder("Empty", 3), folder("Videos", 1)],
        "Empty": [],
        "Videos": [folder("Films", 2)],
        "Films": [Node(quoted_name="first.mkv", type=FILE)],
    }
    finder, snapshot = Finder(SimpleNamespace(load_tree=trees.get), "top"), SimpleNamespace(record=None)
    assert find_inner_drives(finder, snapshot, b"/home", b"/home", Progress()) == [b"/home/Videos/Films"]


def test_an_undo_does_not_let_the_old_computers_files_age_out(computers):
    computers.old.run()
    new = computers.buy()
    (new.home / ".bashrc").write_text("blank")
    carry_on(new)
    undo_restore(Record.all_of(new.profile)[0], Progress())
    assert (new.home / ".bashrc").read_text() == "blank"
    assert {thin(new)} == new.snapshots
    assert "alias ll='ls -l'" in new.contents()


def test_drives_in_the_old_users_media_folder_are_found_in_the_new_users(computers, tmp_path, monkeypatch):
    monkeypatch.setattr(system, "USER_DRIVE_PARENTS", (str(media := tmp_path / "media"),))
    monkeypatch.setattr("engine.system.accounts.user_name", lambda _: os.path.basename(os.environ["HOME"]))
    for name in ("Red", "Blue"):
        write_tree(media / "anna" / name / "Music", {"kept.ogg": name, "lost.ogg": f"lost {name}"})
    computers.old.choose(computers.home / "Photos", media / "anna/Red/Music", media / "anna/Blue/Music")
    holder = computers.old.run()
    shutil.rmtree(media / "anna")
    red = write_tree(media / "a.smith/Red/Music", {"kept.ogg": "Red"})
    new, blue = computers.buy(), media / "a.smith/Blue/Music"
    assert [part.path for part in carry_on(new).away] == [os.fsencode(blue)]
    assert new.plan.selection.sources[1:] == (str(red), str(blue))
    assert ((red / "lost.ogg").read_text(), os.listdir(media)) == ("lost Red", ["a.smith"])
    assert ({holder, thin(new)}, new.unseen) == (new.snapshots, {"Music": Cause.MISSING})


def test_after_ransomware_the_snapshot_from_before_is_restored(computers):
    good = computers.old.run()
    for file in (computers.home / "Documents").glob("*.txt"):
        file.rename(file.with_suffix(".locked")).write_text("pay up")
    computers.old.run()
    new = computers.buy()
    assert carry_on(new).snapshot == good
    assert not list(new.home.rglob("*.locked"))
    thin(new)
    assert (len(new.snapshots), new.status.hold) == (4, Hold.REWRITTEN)


def test_a_computer_that_is_still_in_use_keeps_its_snapshots(computers):
    theirs = {computers.old.run(), computers.old.run()}
    new = computers.buy()
    carry_on(new, takes_over=False)
    assert ({*theirs, thin(new)}, new.topics) == (new.snapshots, [])
    assert len(find_old_plans(new.repository, computers.buy("home/third").profile)) == 2


def test_the_first_releases_snapshots_give_a_plan_that_forgets_nothing(computers, monkeypatch, cli):
    monkeypatch.setattr("engine.system.home_above", lambda path: os.fsencode(computers.home))
    old, home = computers.old, computers.home
    options = BackupOptions(exclusions=exclusions_of(old.plan.selection), tags=(old.plan.tag,))
    sources = [home / "Documents", home / "Photos"]
    back_up(old.repository, sources, options)
    shutil.rmtree(home / "Photos")
    assert not back_up(old.repository, sources, options).snapshot.is_complete
    back_up(old.repository, [home / ".bashrc"], replace(options, tags=("backstay:plan:other",)))
    new = computers.buy()
    assert [each["name"] for each in cli("plan", "continue", "--json").json[0]] == [
        ".bashrc",
        "Documents, Photos",
    ]
    assert preview(new, number=1).old.settings_found == SettingsFound.NONE
    assert cli("plan", "continue", "Documents, Photos", "--dry-run").code == 0
    assert not load_settings(new.profile).plans
    assert "may hold no password" in cli("-r", "rest:http://a:b@localhost:1/", "plan", "continue", "x").errors
    assert cli("plan", "continue", "Documents, Photos").code == 0
    selection = new.plan.selection
    assert (selection.presets, selection.patterns) == (("caches",), ("~/Documents/scratch",))
    assert (new.home / "Photos/beach.jpg").read_text() == "beach"
    new.run()
    assert (new.plan.forgets, new.topics, len(new.snapshots)) == (False, [], 4)


@pytest.mark.long
def test_the_second_copy_goes_on_without_duplicates(computers, tmp_path, password):
    old = computers.old
    second = add_repository(old.profile, str(tmp_path / "far"), password, create=True)
    old.change(copy_to=second.saved.key)
    old.run(2, second=second)
    new = computers.buy()
    second = add_repository(new.profile, preview(new).old.second_copy.location, password, create=False)
    carry_on(new, copy_to=second.saved.key)
    new.run(second=second)
    assert (len(os.listdir(tmp_path / "far/snapshots")), new.topics) == (3, [])


@pytest.mark.long
def test_an_ordinary_user_restores_what_they_may_and_the_rest_is_kept(user_folder, password, monkeypatch):
    with create_repository(user_folder / "repository", password) as repository:
        computers = Computers(user_folder, repository, password, monkeypatch)
        shared = write_tree(user_folder / "srv/shared", {"kept.txt": "kept", "lost.txt": "lost"})
        computers.old.choose(computers.home, shared)
        holder = computers.old.run()
        shutil.rmtree(computers.home)
        (shared / "lost.txt").unlink()
        new = computers.buy()
        give_to_user(user_folder)
        for folder in (shared, new.home.parent):
            folder.chmod(0o555)

        def recover():
            return [part.path for part in carry_on(new).away], thin(new).id, new.unseen

        away, newest, unseen = as_user(recover)
        assert (away, unseen) == ([os.fsencode(shared)], {"shared": Cause.UNRESTORED})
        assert {each.id for each in new.snapshots} == {holder.id, newest}
        assert (new.home / "Photos/beach.jpg").read_text() == "beach"
