"""Only what was seen to be deleted may age out."""

import errno
import os
import shutil
import subprocess

import pytest

from engine import system
from engine.backup import plan_history
from engine.backup.run import BackupOptions, back_up
from engine.errors import InvalidInput
from engine.format.plan_record import Cause
from engine.plans import settling
from engine.plans.findings import Action, Severity, Topic
from engine.plans.settings import Selection
from engine.plans.state import load_state
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.opening import create_repository
from engine.retention.policy import Policy
from engine.retention.verdicts import Why, apply_policy
from tests.support.cli import COMMAND
from tests.support.routine import Routine, rename_computer
from tests.support.trees import read_tree, write_tree
from tests.support.users import as_user, give_to_user

PHOTOS = {"beach", "hills"}


def move_and_link(path, place):
    path.rename(place)
    path.symlink_to(place)


def empty(path, place):
    path.rename(place)
    path.mkdir()


def leave_only_folders(path, place):
    path.rename(place)
    (path / "2025").mkdir(parents=True)


@pytest.fixture
def unreadable(monkeypatch):
    """Paths that cannot be opened or listed. Permissions would not stop root."""
    paths = set()

    def refusing(function):
        def call(path, *args, **kwargs):
            if isinstance(path, bytes) and os.fsdecode(path).rstrip("/") in map(str, paths):
                raise PermissionError(errno.EACCES, "Permission denied")
            return function(path, *args, **kwargs)

        return call

    monkeypatch.setattr(system, "open_for_backup", refusing(system.open_for_backup))
    monkeypatch.setattr(os, "scandir", refusing(os.scandir))
    return paths


def assert_photos_are_kept(it, holder, cause):
    latest = it.run(3)
    assert it.snapshots == {holder, latest}
    assert it.contents() >= PHOTOS
    assert (it.unseen, it.status.state, it.status.hold) == ({"Photos": cause}, "incomplete", None)
    assert not latest.is_complete


@pytest.mark.parametrize(
    ("happening", "cause"),
    [
        (move_and_link, Cause.LINK),
        (empty, Cause.EMPTY),
        (leave_only_folders, Cause.EMPTY),
        (os.rename, Cause.MISSING),
    ],
)
def test_the_last_snapshot_of_a_source_stays_until_it_is_back(it, files, tmp_path, happening, cause):
    it.choose(files / "Documents", photos := files / "Photos")
    holder = it.run(2)
    happening(photos, tmp_path / "big")
    assert_photos_are_kept(it, holder, cause)
    (finding,) = it.status.findings
    assert (finding.unseen.files, finding.unseen.size, finding.unseen.held) == (2, 10, holder.time.ns)
    photos.unlink() if photos.is_symlink() else shutil.rmtree(photos, ignore_errors=True)
    (tmp_path / "big").rename(photos)
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")


def test_a_folder_inside_a_source_becomes_a_link_to_another_disk(it, files, tmp_path):
    holder = it.run()
    move_and_link(files / "Photos", tmp_path / "big")
    assert_photos_are_kept(it, holder, Cause.LINK)


def test_a_file_that_is_moved_away_behind_a_link_is_unseen_too(it, files, tmp_path):
    it.run()
    move_and_link(files / "Photos/a.jpg", tmp_path / "a.jpg")
    it.run(2)
    assert (it.unseen, "beach" in it.contents()) == ({"a.jpg": Cause.LINK}, True)


@pytest.mark.parametrize("remove_point", [False, True], ids=["mount point stays", "mount point goes"])
def test_the_drive_inside_the_home_folder_is_absent(it, cli, files, drives, remove_point):
    shutil.rmtree(files / "Photos")
    drives.mount("blue", files / "Photos")
    write_tree(files / "Photos", {"a.jpg": "beach", "2025/b.jpg": "hills"})
    holder = it.run()
    drives.unmount("blue", remove_point=remove_point)
    assert_photos_are_kept(it, holder, Cause.DRIVE)
    assert "connect the drive and run the plan again" in cli("plan", "list").errors
    drives.mount("blue", files / "Photos")
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")


def test_a_source_deep_in_a_drive_is_not_fooled_by_stray_files_or_another_drive(it, files, drives, tmp_path):
    drives.mount("blue", tmp_path / "mnt")
    it.choose(files / "Documents", write_tree(tmp_path / "mnt/Photos", {"a.jpg": "beach", "b.jpg": "hills"}))
    holder = it.run()
    drives.unmount("blue")
    drives.mount("red", tmp_path / "mnt")
    write_tree(tmp_path / "mnt/Photos", {"a.jpg": "another beach"})
    assert_photos_are_kept(it, holder, Cause.DRIVE)
    assert Action.LET_GO in it.status.findings[0].actions


def test_a_drive_that_is_mounted_over_a_folder_hides_its_files(it, files, drives):
    holder = it.run()
    drives.mount("blue", files / "Photos")
    assert_photos_are_kept(it, holder, Cause.DRIVE)


def test_a_path_stays_unseen_through_changes_of_symptom_and_host_name(it, files, tmp_path, monkeypatch):
    holder, photos = it.run(), files / "Photos"
    move_and_link(photos, tmp_path / "big")
    it.run()
    photos.unlink()
    rename_computer(monkeypatch, "renamed")
    assert_photos_are_kept(it, holder, Cause.MISSING)
    write_tree(photos, {".thumbnails": "made by some program"})
    assert_photos_are_kept(it, holder, Cause.EMPTY)


def test_after_a_new_host_name_the_parent_and_the_guard_are_the_same(it, files, tmp_path, monkeypatch):
    it.choose(files / "Documents", files / "Photos")
    holder = it.run()
    rename_computer(monkeypatch, "renamed")
    empty(files / "Photos", tmp_path / "away")
    summary = it.run().summary
    assert (summary.files_unmodified, summary.files_new) == (6, 0)
    assert_photos_are_kept(it, holder, Cause.EMPTY)


def test_one_file_is_always_unreadable_and_then_a_source_is_renamed(user_folder, password, monkeypatch):
    files = write_tree(
        user_folder, {"Documents/a": "text " * 99, "Documents/secret": "x", "Photos/b": "beach"}
    )

    def history(profile, repository):
        it = Routine(profile, repository, password, files / "Documents", files / "Photos", last=2)
        it.run(2)
        before = it.status.state, [finding.severity for finding in it.status.findings]
        (files / "Photos").rename(files / "Pictures")
        it.run(3)
        (files / "Pictures").rename(files / "Photos")
        return before, it.unseen, len(it.snapshots), "beach" in it.contents()

    def start(name):
        return history(Profile.inside(files / name), create_repository(files / name / "repository", password))

    start("loads all modules while they can be read")
    give_to_user(files)
    (files / "Documents/secret").chmod(0)
    before, unseen, snapshots, has_photo = as_user(start, "user")
    assert before == ("incomplete", [Severity.INFO])
    assert (unseen, snapshots, has_photo) == ({"Photos": Cause.MISSING, "secret": Cause.UNREADABLE}, 3, True)


def test_what_was_unseen_inside_a_folder_outlasts_the_folder_being_unseen(it, files, unreadable):
    first = it.run()
    unreadable.add(files / "Photos/2025")
    second = it.run()
    unreadable.add(files / "Photos")
    assert {first, second, it.run(2)} == it.snapshots
    unreadable.remove(files / "Photos")
    assert {first, it.run()} == it.snapshots
    assert it.unseen == {"2025": Cause.UNREADABLE}


def test_an_unreadable_folder_ages_out_when_deleted_but_not_when_renamed(it, files, unreadable):
    holder = it.run()
    unreadable |= {files / "Photos", files / "Pictures"}
    it.run()
    (files / "Photos").rename(files / "Pictures")
    assert {holder, it.run(2)} == it.snapshots
    unreadable.clear()
    settling.let_go(it.profile, it.plan.key, it.status.findings[0])
    it.run()
    unreadable.add(files / "Pictures")
    it.run()
    shutil.rmtree(files / "Pictures")
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")


def test_very_many_unreadable_files_make_a_short_record_and_lose_nothing(it, files, unreadable, monkeypatch):
    monkeypatch.setattr(plan_history, "HELD_LISTED", 2)
    holder = it.run()
    for path in sorted((files / "Documents").iterdir())[:4]:
        path.touch()
        unreadable.add(path)
    latest = it.run(3)
    assert {holder, latest} == it.snapshots
    assert [(each.stands_for, each.files) for each in latest.record.unseen] == [(4, 4)]
    unreadable.clear()
    assert {it.run()} == it.snapshots


def test_ordinary_life_thins_as_before_and_stays_green(it, files, drives):
    drives.mount("blue", files / "Media/Music")
    write_tree(files, {"Media/Music/a": "song", "Media/Music/b": "tune"})
    steps = [
        lambda: (files / "Documents/0.txt").unlink(),
        lambda: (files / "Media/Music/a").unlink(),
        lambda: move_and_link(files / "Photos/2025", files / "Documents/2025"),
        lambda: ((files / "Media").rename(files / "Sound"), drives.follow("blue", files / "Sound/Music")),
        lambda: shutil.rmtree(files / "Photos"),
        lambda: (files / "shortcut").symlink_to("/usr"),
    ]
    it.run()
    for step in steps:
        step()
        assert ({it.run()}, it.status.findings) == (it.snapshots, ())
    assert not {"beach", "song"} & it.contents()


def test_a_source_of_which_nothing_was_ever_saved_says_so(it, files, tmp_path):
    (tmp_path / "link").symlink_to("/usr")
    (tmp_path / "bare").mkdir()
    it.choose(files, tmp_path / "link", tmp_path / "absent", tmp_path / "bare")
    assert {it.run(2)} == it.snapshots
    assert it.unseen == {"link": Cause.LINK, "absent": Cause.MISSING, "bare": Cause.EMPTY}
    it.choose(files, tmp_path / "bare")
    assert (it.status.state, it.unseen) == ("safe", {"bare": Cause.EMPTY})


class TestSettling:
    @pytest.fixture(autouse=True)
    def linked(self, it, files, tmp_path):
        it.choose(files / "Documents", files / "Photos")
        self.holder = it.run()
        move_and_link(files / "Photos", tmp_path / "big")
        it.run()

    def test_the_new_place_is_backed_up(self, it, cli, files, tmp_path):
        assert cli("plan", "settle", "Home", "follow").code == 0
        assert it.plan.selection.sources == (str(files / "Documents"), str(tmp_path / "big"))
        assert it.topics == [Topic.UNSEEN, Topic.NEW_SOURCE]
        assert ({it.run()}, it.status.findings) == (it.snapshots, ())
        assert it.contents() >= PHOTOS

    def test_the_old_snapshot_stays_if_the_new_place_goes_before_it_is_saved(self, it, cli, tmp_path):
        cli("plan", "settle", "Home", "follow")
        (tmp_path / "big").rename(tmp_path / "unplugged")
        assert {self.holder, it.run(2)} == it.snapshots
        (tmp_path / "unplugged").rename(tmp_path / "big")
        assert ({it.run()}, it.status.findings) == (it.snapshots, ())

    @pytest.mark.parametrize("place", ["absent", "bare", "Home/Documents", "Home"])
    def test_a_new_place_without_its_files_is_refused(self, it, tmp_path, place):
        (tmp_path / "bare").mkdir()
        with pytest.raises(InvalidInput, match=r"Is its drive connected|does not have what was in"):
            settling.back_up_new_place(it.profile, it.plan.key, it.status.findings[0], str(tmp_path / place))
        assert it.unseen == {"Photos": Cause.LINK}

    def test_a_new_place_that_only_looks_right_lets_nothing_go(self, it, tmp_path):
        write_tree(tmp_path, {"other/2025/tax.pdf": "tax"})
        settling.back_up_new_place(it.profile, it.plan.key, it.status.findings[0], str(tmp_path / "other"))
        assert ({self.holder, it.run(2)}, it.unseen) == (it.snapshots, {"Photos": Cause.LINK})

    def test_stopping_shows_the_loss_first(self, it, cli, files):
        (shown,) = cli("plan", "settle", "Home", "stop", files / "Photos", "--dry-run", "--json").json
        assert {each["path"] for each in shown["files"]} == {
            f"{files}/Photos/a.jpg",
            f"{files}/Photos/2025/b.jpg",
        }
        assert it.unseen
        cli("plan", "settle", "Home", "stop", files / "Photos")
        assert it.status.state == "safe"
        assert ({it.run()}, it.status.findings) == (it.snapshots, ())

    def test_an_action_that_fits_no_finding_changes_nothing(self, it, cli):
        before = it.plan, load_state(it.profile, it.plan.key)
        for arguments in (["ignore"], ["stop", "/elsewhere"], ["relocate"], ["follow", "--to", "/usr"]):
            assert cli("plan", "settle", "Home", *arguments).code == 1
        assert (it.plan, load_state(it.profile, it.plan.key)) == before

    def test_the_list_gives_the_finding_and_commands_that_work(self, cli, files):
        listed = cli("plan", "list", "--json")
        (finding,) = listed.json[0][0]["findings"]
        assert finding.pop("message").startswith(f"{files}/Photos is a link to ")
        assert finding == {
            "topic": "unseen",
            "severity": "warning",
            "subject": f"{files}/Photos",
            "actions": ["follow", "stop"],
        }
        assert cli(*listed.errors.splitlines()[-1].split()[1:]).code == 0
        assert cli("plan", "list", "--json").json[0][0]["state"] == "safe"

    def test_forgetting_by_rules_keeps_it_whatever_the_filter_and_says_why(self, it, cli, monkeypatch):
        it.change(forgets=False)
        it.run()
        rename_computer(monkeypatch, "renamed")
        it.run()
        for more in (["--host", self.holder.hostname], ["--group-by", "tags"], ["--rules", "overlap"]):
            assert "last copy of" in cli("forget", "--keep-last", "1", *more).output.decode()
        assert self.holder in it.snapshots
        (verdict,) = (
            each for each in apply_policy(it.snapshots, Policy(last=1), 0) if each.snapshot == self.holder
        )
        assert [reason.why for reason in verdict.reasons] == [Why.UNSEEN]

    def test_the_repository_alone_tells_also_after_restic_has_retagged(self, it, restic):
        restic.run("tag", "--add", "by-restic")
        shutil.rmtree(it.profile.data / "plans")
        it.run(3)
        assert (len(it.snapshots), it.unseen) == (2, {"Photos": Cause.LINK})
        assert it.contents() >= PHOTOS
        restic.check()

    def test_forgetting_the_holder_by_hand_does_not_turn_the_plan_green(self, it, cli):
        cli("forget", self.holder.id)
        assert {it.run(2)} == it.snapshots
        assert (it.unseen, it.status.findings[0].unseen.held) == ({"Photos": Cause.LINK}, None)


def test_if_the_holder_is_forgotten_by_hand_the_one_before_takes_its_place(it, cli, files, tmp_path):
    it.change(forgets=False)
    older, holder = it.run(), it.run()
    move_and_link(files / "Photos", tmp_path / "big")
    it.run()
    cli("forget", holder.id)
    it.change(forgets=True)
    assert_photos_are_kept(it, older, Cause.LINK)


@pytest.mark.parametrize("by_flag", [False, True])
def test_the_files_of_an_emptied_source_can_be_let_go(it, cli, files, tmp_path, by_flag):
    it.choose(files / "Documents", files / "Photos")
    it.run()
    empty(files / "Photos", tmp_path / "trash")
    assert cli("plan", "run", "Home").code == 3
    if not by_flag:
        cli("plan", "settle", "Home", "let-go")
    assert cli("plan", "run", "Home", *["--allow-emptied"] * by_flag).code == 0
    assert (len(it.snapshots), it.status.state) == (1, "safe")
    write_tree(files, {"Photos/new.jpg": "new"})
    holder = it.run()
    (files / "Photos/new.jpg").unlink()
    assert {holder, it.run(2)} == it.snapshots


def test_a_renamed_source_is_relocated_with_what_was_left_out_of_it(it, cli, files):
    sources = str(files / "Documents"), str(files / "Photos")
    it.change(selection=Selection(sources=sources, unticked=(str(files / "Photos/2025"),)))
    it.run()
    (files / "Photos").rename(files / "Pictures")
    it.run()
    assert cli("plan", "settle", "Home", "relocate", "--to", files / "Pictures").code == 0
    assert ({it.run()}, it.status.findings, it.contents() & PHOTOS) == (it.snapshots, (), {"beach"})


def test_ignoring_a_file_turns_a_lasting_skip_into_an_exclusion(it, cli, files, unreadable):
    unreadable.add(files / "Photos/a.jpg")
    assert cli("plan", "run", "Home").code == 3
    assert cli("plan", "settle", "Home", "ignore", files / "Photos/a.jpg").code == 0
    assert (cli("plan", "run", "Home").code, it.status.state) == (0, "safe")


def test_what_the_first_release_had_stopped_saving_is_found(it, files, tmp_path):
    def as_released():
        return back_up(it.repository, [files], BackupOptions(tags=(it.plan.tag,)), Progress()).snapshot

    as_released()
    holder = as_released()
    move_and_link(files / "Photos", tmp_path / "big")
    as_released()
    as_released()
    assert_photos_are_kept(it, holder, Cause.LINK)


@pytest.mark.parametrize(
    "first_run", ["plan run Home", 'backup "$FILES" --tag "$TAG"'], ids=["new", "released"]
)
def test_with_a_real_mount(it, files, restic, tmp_path, password, first_run):
    if subprocess.run(["unshare", "-Urm", "true"], capture_output=True, check=False).returncode:
        assert not os.environ.get("CI"), "user namespaces are needed"
        pytest.skip("user namespaces are switched off")
    script = f"""
        set -e
        mount -t tmpfs blue "$FILES/Photos"
        echo song > "$FILES/Photos/on the drive"
        "$@" {first_run}
        umount "$FILES/Photos"
        "$@" plan run Home || test $? = 3
    """
    variables = {"FILES": str(files), "TAG": it.plan.tag, "RESTIC_PASSWORD": password}
    environment = os.environ | variables | {"RESTIC_REPOSITORY": it.repository.location}
    subprocess.run(["unshare", "-Urm", "sh", "-c", script, "sh", *COMMAND], env=environment, check=True)
    holder = min(it.snapshots, key=lambda snapshot: snapshot.order)
    assert ({holder, it.run()}, it.unseen) == (it.snapshots, {"Photos": Cause.DRIVE})
    restic.check()
    restic.restore(holder.id, tmp_path / "out")
    assert read_tree(f"{tmp_path}/out{files}/Photos") == {"on the drive": "song\n"}


def test_the_only_source_can_be_relocated_when_its_link_leads_nowhere(it, files, tmp_path, profile):
    it.run()
    move_and_link(files, tmp_path / "big")
    it.run()
    (tmp_path / "big").rename(tmp_path / "bigger")
    (finding,) = it.status.findings
    assert finding.actions == (Action.FOLLOW, Action.RELOCATE, Action.CHANGE_SOURCES)
    settling.back_up_new_place(profile, it.plan.key, finding, str(tmp_path / "bigger"))
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")


def test_a_source_whose_files_cannot_be_read_is_not_called_empty(it, files, unreadable):
    it.choose(files / "Documents", photos := files / "Photos")
    holder = it.run()
    for path in (photos / "a.jpg", photos / "2025/b.jpg"):
        path.write_text("edited")
        unreadable.add(path)
    assert {holder, it.run(2)} == it.snapshots
    assert it.unseen == {"a.jpg": Cause.UNREADABLE, "b.jpg": Cause.UNREADABLE}
    assert not any(Action.LET_GO in finding.actions for finding in it.status.findings)


def test_letting_missing_files_go_does_not_hide_one_that_cannot_be_read(it, files, unreadable, profile):
    it.choose(files / "Documents", photos := files / "Photos")
    it.run()
    shutil.rmtree(photos)
    unreadable.add(write_tree(photos, {"new.jpg": "sea"}) / "new.jpg")
    it.run()
    settling.let_go(profile, it.plan.key, it.status.findings[0])
    assert (it.unseen, it.status.state) == ({"new.jpg": Cause.UNREADABLE}, "incomplete")


def test_a_link_to_other_saved_files_does_not_bring_an_absent_source_back(it, files, tmp_path):
    it.choose(files / "Documents", photos := files / "Photos")
    holder = it.run()
    photos.rename(tmp_path / "big")
    it.run()
    photos.symlink_to(write_tree(files / "Documents/Pictures", {"new.jpg": "sea"}))
    assert_photos_are_kept(it, holder, Cause.EMPTY)
    (tmp_path / "big/a.jpg").rename(photos / "a.jpg")
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")


def test_a_file_behind_a_link_stays_unseen_when_the_link_leads_nowhere(it, files, tmp_path):
    it.run()
    move_and_link(files / "Photos/a.jpg", tmp_path / "a.jpg")
    it.run()
    (tmp_path / "a.jpg").rename(tmp_path / "unplugged")
    it.run(2)
    assert (it.unseen, "beach" in it.contents()) == ({"a.jpg": Cause.LINK}, True)


def test_an_emptied_source_is_unseen_though_a_source_inside_it_is_missing(it, files, tmp_path):
    it.choose(write_tree(tmp_path / "Work", {"report": "report"}), files, files / "Documents")
    holder = it.run()
    empty(files, tmp_path / "big")
    assert ({holder, it.run(2)}, it.unseen["Home"]) == (it.snapshots, Cause.EMPTY)


def test_a_source_stays_unseen_when_the_emptied_source_around_it_is_taken_out(it, files, tmp_path):
    it.choose(work := write_tree(tmp_path / "Work", {"report": "report"}), files, files / "Photos")
    holder = it.run()
    empty(files, tmp_path / "big")
    it.run()
    it.choose(work, files / "Photos")
    it.run(2)
    assert holder in it.snapshots
    assert (it.contents() >= PHOTOS, it.unseen) == (True, {"Photos": Cause.MISSING})


def test_a_drive_that_is_mounted_elsewhere_is_not_seen_until_all_of_it_is(it, files, drives, unreadable):
    shutil.rmtree(files / "Photos")
    drives.mount("blue", files / "Photos")
    write_tree(files / "Photos", {"a.jpg": "beach", "2025/b.jpg": "hills"})
    holder = it.run()
    drives.unmount("blue")
    drives.mount("blue", files / "Pictures")
    unreadable.add(files / "Pictures/2025")
    assert ({holder, it.run(2)}, it.unseen["Photos"]) == (it.snapshots, Cause.DRIVE)
    unreadable.clear()
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")


def test_a_link_that_becomes_a_drive_again_is_no_missing_file(it, files, drives, tmp_path):
    (files / "Music").symlink_to(tmp_path / "elsewhere")
    it.run()
    (files / "Music").unlink()
    drives.mount("blue", files / "Music")
    write_tree(files, {"Music/a": "song"})
    assert ({it.run()}, it.status.findings) == (it.snapshots, ())


def test_unreadable_files_stay_unseen_when_their_drive_goes(it, files, drives, unreadable):
    shutil.rmtree(files / "Photos")
    drives.mount("blue", files / "Photos")
    write_tree(files / "Photos", {"2025/b.jpg": "hills"})
    holder = it.run()
    unreadable.add(files / "Photos/2025")
    it.run()
    unreadable.clear()
    drives.unmount("blue")
    assert ({holder, it.run(2)}, it.unseen) == (it.snapshots, {"2025": Cause.DRIVE})


def test_the_last_source_can_be_replaced_when_it_is_gone_for_good(it, files):
    it.choose(files / "Documents", files / "Photos")
    it.run()
    shutil.rmtree(files / "Photos")
    it.run()
    it.choose(files / "Photos")
    assert it.status.findings[0].actions == (Action.RELOCATE, Action.CHANGE_SOURCES)
