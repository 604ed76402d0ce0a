"""A walk past every screen and dialog, on the sample data. `stop(name)` is called at each."""

import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

from engine.backup.run import BackupOptions, back_up
from engine.format.pack import DATA
from engine.history.trees import Finder
from engine.plans.obstacles import Obstacle
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Hooks, change_settings, load_settings
from engine.plans.unplugging import RemovableDrive
from engine.repository.snapshots import list_snapshots
from engine.system import Volume
from gui.shell.page import Page
from gui.shell.quit_dialog import QuitDialog
from gui.shell.show_path import show_path
from gui.state.autostart import update_login_entry
from gui.state.connection import Connection
from gui.storage.places.table import PLACES
from gui.storage.unlock_prompt import UnlockDialog
from tests.support.finish import HALF_SCREEN
from tests.support.places import choose_place
from tests.support.pseudo_language import english
from tests.support.storage import damage_blob
from tests.support.tour_cloud import cloud
from tests.support.tour_places import places

ARROW, INNER_ARROW = 10, 28
SIDEBAR = "Backups and storage"
LONG = " with a name that goes on for much longer than anybody planned for"
UNBROKEN = "Unbroken" * 25


class Tour:
    def __init__(self, user, access, home, stop):
        self.user, self.access, self.home, self.stop = user, access, home, stop

    def plan(self):
        user = self.user
        user.click_row(SIDEBAR, "Sample drive")
        user.click("Test restore")
        user.sees("passed")
        user.click("Dismiss")
        user.click_row(SIDEBAR, "Sample home")
        self.stop("overview")
        for setting, name in (("what", "wizard"), ("where", "change-where"), ("second copy", "second-copy")):
            user.click(f"Change {setting}")
            self._look(name)
        for entry in ("Rename", "Remove from the list", "Settings", "About"):
            user.menu(entry)
            self._look(entry.split()[0].lower())
        show_path(user.window, b"/elsewhere/Notes for the holiday.txt")
        user.sees("No backup covers")
        self._look("not-covered")
        user.click("Change keep")
        self.stop("retention")
        user.tab("Files that would be gone")
        user.click("More options")
        self.stop("retention-lost")
        user.click(english(user.front.forget_button.text()))
        self._look("retention-question")
        user.click("Recommended")
        user.click("Never use more than")
        user.fill("Size limit", "0.001")
        self.stop("retention-limit")
        user.tab("In a year")
        self._look("retention-future")
        user.menu("Make room")
        self.stop("make-room")
        user.click("Forget snapshots…")
        self._look("make-room-forget")
        user.leave()
        user.tab("Activity")
        self.stop("activity")

    def browser(self):
        user = self.user
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Browse")
        self.stop("browse-start")
        user.click_row("Files", "Documents", x=ARROW)
        user.click_row("Files", "Thesis", x=INNER_ARROW)
        for choice in ("Only changes", "Only changes", "Show deleted"):
            user.click(choice)
        user.settle()
        user.click_row("Files", "chapter-3.md")
        self.stop("browse")
        user.click_row("Files", "chapter-3.md", double=True)
        self.stop("preview")
        user.click("Side by side")
        self._look("preview-side-by-side")
        self._mount()
        user.click_row("Files", "outline-old.md")
        user.settle()
        user.click("Restore…")
        self._look("restore")
        if any(row.startswith(UNBROKEN) for row in user.rows("Files")):
            user.click_row("Files", UNBROKEN)
            self.stop("browse-long")
            user.click("Restore…")
            self._look("restore-long")
        for entry, name, of in (
            ("Export as tar", "tar-export", "Files"),
            ("Edit tags", "tags", "Snapshots"),
            ("Forget…", "forget", "Snapshots"),
        ):
            user.menu(entry, of=of)
            self._look(name)
        user.click_row("Files", "Documents")
        user.pick("Compare with", 2)
        self.stop("browse-disk")
        user.click("Show as thumbnails")
        self.stop("browse-grid")
        user.click("Show as a list")
        user.pick("Compare with", 0)
        for query, name in (("ou", "search"), ("no such name", "search-empty")):
            user.fill("Search", query)
            self.stop(name)
        user.fill("Search", "")
        self._missing_files()
        user.tab("Space")
        user.click_row("Largest first", "Pictures", x=ARROW)
        self.stop("space")
        user.click_row("Largest first", "Documents")
        user.click("Leave out of future backups…")
        self._look("exclude")

    def removal(self):
        """Also asks about a path. It undoes the removal, since later parts need the file."""
        user = self.user
        (plan,) = load_settings(self.access.profile).plans
        user.click_row(SIDEBAR, "Sample home")
        user.menu("Is a file backed up")
        self.stop("ask-empty")
        user.fill("File or folder", next(Path(plan.selection.sources[0]).rglob("passport.pdf")))
        user.sees("The first was made")
        self._look("ask")
        user.tab("Browse")
        user.fill("Search", "passport.pdf")
        user.settle()
        user.find("Search results").select([0])
        user.menu("Remove from all backups", of="Search results")
        user.sees("This removes")
        self.stop("removal")
        user.click("Remove from")
        user.click("Erase now…")
        self._look("removal-erase")
        user.click("Undo")
        user.sees("back in the snapshots")
        user.click("Dismiss")
        user.fill("Search", "")

    def undo(self):
        user = self.user
        (plan,) = load_settings(self.access.profile).plans
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Browse")
        user.click_row("Files", "Documents")
        for path in Path(plan.selection.sources[0], "Documents").rglob("chapter-3.md"):
            path.write_text("Edited")
        user.click("Restore…")
        user.click("The original place")
        user.click("Replace it")
        user.sees("You can undo this")
        self.stop("restore-replace")
        user.click("Restore, replacing")
        user.sees("Undo…")
        user.tab("Activity")
        user.sees("set aside until")
        self.stop("activity-set-aside")
        for deed, name in (("Undo…", "undo-restore"), ("Delete now…", "delete-set-aside")):
            user.click(deed)
            self._look(name)
        user.click("Dismiss")

    def repository(self):
        user = self.user
        user.click_row(SIDEBAR, "Sample drive")
        self.stop("repository")
        for deed in (
            "Check…",
            "Forget old snapshots…",
            "Recently forgotten…",
            "Clean up…",
            "Recovery sheet…",
        ):
            user.click(deed)
            self._look(deed.strip("…").lower().replace(" ", "-"))
        for deed, name in (("Locks…", "locks"), ("Copy to…", "copy")):
            user.click(deed)
            self._look(name)
        user.click("Passwords…")
        self.stop("passwords")
        user.click("Add…")
        self._look("password-new")
        user.leave()

    def tar(self):
        user = self.user
        user.click_row(SIDEBAR, "Sample drive")
        user.click("Import tar archives…")
        self.stop("tar-empty")
        user.click("Add archives…")
        user.choose_paths(*self._dumps())
        self.stop("tar-archives")
        user.click("Next")
        self._look("tar-import")
        user.click("Inspect a tar")
        self.stop("snar-empty")
        user.fill(".snar file", self.home / "home.snar")
        self._look("snar")

    def attention(self):
        user, files = self.user, Path(load_settings(self.access.profile).plans[0].selection.sources[0])
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Overview")
        (files / "Pictures").symlink_to((files / "Pictures").rename(self.home / "Pictures on the big disk"))
        user.click("Back up now")
        user.sees("Pictures is not being backed up")
        self.stop("attention")
        user.click("Stop backing it up…")
        user.sees("can no longer be restored")
        self._look("attention-stop")
        (files / "Pictures").unlink()
        (self.home / "Pictures on the big disk").rename(files / "Pictures")
        user.click("Back up now")
        user.sees("is backed up")
        user.settle()

    def login(self):
        user, workspace = self.user, self.user.window.workspace
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Overview")
        user.settle()
        workspace.autostart.switch(False)
        user.sees("not set to start")
        self.stop("login-off")
        user.click("Change when")
        self._look("login-off-when")
        user.click("Start at login")
        user.settle()
        QuitDialog(user.window).open()
        self._look("quit")

    def removable(self):
        """The sample's folder passes for a removable drive."""
        user, saved, drives = self.user, self.access.saved, self.user.window.workspace.drives
        volume = Volume("", "", saved.name, 64 * 10**9, (saved.location,), False, "", "", 1, True, False)
        drives.removable = [RemovableDrive(volume, volume.folders, (saved.key,))]
        drives.storages = {saved.key: volume}
        drives.volumes = [replace(volume, folders=(), is_locked=each) for each in (False, True)]
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Overview")
        user.click("Back up now")
        user.sees("It is safe to unplug")
        self.stop("safe-to-unplug")
        for setting in ("where", "when"):
            user.click(f"Change {setting}")
            self._look(f"removable-{setting}")
        drives.removable, drives.storages, drives.volumes = [], {}, []
        drives.changed.emit()

    def hooks(self):
        user, workspace = self.user, self.user.window.workspace
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Overview")
        user.click("Change commands and monitor")
        self.stop("hooks-empty")
        user.fill("Command before the backup", "echo Notes; exit 2")
        user.fill("Command after the backup", "echo Documents")
        user.click("Back up even if this command fails")
        user.click("Report to a monitor")
        user.click("Test the command before")
        user.sees("The command failed")
        self.stop("hooks")
        user.click("Report to a monitor")
        user.click("Save")
        user.sees("Before and after each backup")
        user.click("Back up now")
        user.sees("The command before the backup failed")
        self.stop("hooks-finding")
        user.click("Show details")
        self.stop("hooks-activity")
        user.tab("Overview")
        user.click("Ignore this time")
        workspace.change(lambda settings: settings.changing_plan(settings.plans[0].key, hooks=Hooks()))
        user.sees("No commands")
        user.settle()

    def trouble(self):
        user, drive = self.user, self.access.saved.location
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Overview")
        shutil.move(drive, self.home / "unplugged")
        user.click("Back up now")
        user.sees("was not backed up")
        self.stop("error")
        user.click("Show details")
        self._look("error-details")
        self.stop("overview-unplugged")
        user.tab("Activity")
        self.stop("activity-failed")
        user.tab("Browse")
        self.stop("browse-offline")
        shutil.move(self.home / "unplugged", drive)
        user.click("Look again")
        self._damage("passport.pdf", "Thesis/outline-old.md")
        user.click_row(SIDEBAR, "Sample drive")
        user.click("Check…")
        user.click("Full check")
        user.click("Check")
        user.sees("is damaged")
        self.stop("damage")
        user.click("Repair…")
        self._look("repair")
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Overview")
        self.stop("overview-damaged")

    def password_trouble(self):
        """The sample has no server and no keyring, so their refusals are set by hand."""
        user, workspace = self.user, self.user.window.workspace
        user.click_row(SIDEBAR, "Sample home")
        user.tab("Overview")
        user.settle()
        scope = user.window.page.scope
        workspace.obstacles[scope.key] = Obstacle.KEYRING
        workspace.changed.emit()
        self.stop("overview-keyring")
        del workspace.obstacles[scope.key]
        refused = Connection(
            workspace, workspace.workers, workspace.profile, replace(scope.saved, has_secret=True)
        )
        refused.kept_password = self.access.password
        UnlockDialog(user.window, refused).open()
        self._look("password-server")

    def beginning(self):
        """This one needs an empty profile, and no sample."""
        user, source = self.user, self.home / "Documents"
        self.stop("welcome")
        self._look_narrow("welcome")
        user.click("Open an existing backup")
        self.stop("open")
        choose_place(user, "Amazon S3 or compatible")
        self._look("open-s3")
        source.mkdir()
        with open(source / "disk.img", "wb") as endless:
            endless.truncate(200 << 30)
        user.click("Set up a backup")
        self.stop("new-what")
        user.click("What Git ignores")
        user.fill("Files larger than", "2 GB")
        user.tab("Left out")
        self.stop("new-left-out")
        user.fill("Files larger than", "")
        user.click("What Git ignores")
        user.click("Next")
        self.stop("new-where")
        for place in PLACES:
            choose_place(user, english(place.title()))
            self.stop(f"new-where-{english(place.title()).lower().replace(' ', '-')}")
        choose_place(user, "Drive or folder")
        user.click("Next")
        for field in ("Password", "Password again"):
            user.fill(field, "tidal marmot cellar")
        for step in ("password", "when", "keep"):
            self.stop(f"new-{step}")
            user.click("Next")
        self.stop("new-review")
        user.click("Recovery sheet…")
        self._look("new-recovery-sheet")
        user.click("Start backup")
        user.sees("/s")
        self.stop("running", settled=False)
        self._look_narrow("running", settled=False)
        user.click("Cancel")
        for tab in ("Overview", "Browse", "Missing", "Space", "Activity"):
            user.tab(tab)
            self.stop(f"empty-{tab.lower()}")

    def new_computer(self):
        """The sample's plan is lost, and then continued. This one comes last."""
        user, workspace = self.user, self.user.window.workspace
        (plan,) = workspace.settings.plans
        workspace.change(lambda settings: settings.without(plan.key))
        user.wait(lambda: not workspace.settings.plans)
        user.click_row(SIDEBAR, "Sample drive")
        user.tab("Browse")
        user.settle()
        user.tab("Overview")
        self.stop("repository-old-plan")
        user.click("Restore and continue…")
        user.click("Restore only")
        self._look("continue")

    def _mount(self):
        """As Open in file manager does, but without starting one."""
        workspace = self.user.window.workspace
        connection = workspace.connection(self.access.saved.key)
        workspace.mounts.open(connection, connection.listed.snapshots[-1], lambda folder: None)
        self.user.sees("read-only folder")
        self.stop("mounted")
        self.user.click("Close folder")

    def narrow(self):
        """The main window on half of a small screen, with each folded pane opened in turn."""
        user, before = self.user, self.user.window.size()
        user.window.resize(HALF_SCREEN)
        user.settle()
        for entry, name in (("Sample drive", "repository"), ("Sample home", "overview")):
            user.click("Show backups and storage")
            user.click_row(SIDEBAR, entry)
            user.tab("Overview")
            self.stop(f"narrow-{name}")
        for tab in reversed(Page.titles()[1:]):
            user.tab(english(tab))
            self.stop(f"narrow-{english(tab).split()[0].lower()}")
        for pane, name in (
            ("Choose a snapshot", "snapshots"),
            ("Details and versions", "details"),
            ("Show backups and storage", "sidebar"),
        ):
            user.click(pane)
            self.stop(f"narrow-{name}")
        user.window.resize(before)

    def _look(self, name):
        """At a dialog, which is then closed."""
        self.stop(name)
        self.user.leave()

    def _missing_files(self):
        user, pictures = self.user, self.home / "Home" / "Pictures"
        lost = sorted(path for path in pictures.rglob("*") if path.is_file())[-3:]
        away = [path.rename(self.home / f"away {number}") for number, path in enumerate(lost)]
        user.tab("Missing files")
        user.settle()
        user.click_row("Missing files", lost[0].name)
        self.stop("missing")
        for path, place in zip(away, lost, strict=True):
            path.rename(place)

    def _look_narrow(self, name, **options):
        window, before = self.user.window, self.user.window.size()
        window.resize(HALF_SCREEN)
        self.stop(f"narrow-{name}", **options)
        window.resize(before)

    def _dumps(self):
        for level in range(3):
            (self.home / "Home" / f"note {level}.txt").write_text("new")
            dump = ["tar", "-g", "home.snar", "-czf", f"home.{level}.tar.gz", "-C", "Home", "."]
            subprocess.run(dump, cwd=self.home, check=True)
            yield self.home / f"home.{level}.tar.gz"

    def _damage(self, *names):
        with self.access.open() as repository:
            finder = Finder(repository, list_snapshots(repository).snapshots[0].tree)
            for name in names:
                node = finder.find(os.fsencode(self.home / "Home/Documents" / name))
                damage_blob(repository, DATA, node.content[0])


SAMPLE_PARTS = (
    Tour.plan,
    Tour.browser,
    Tour.removal,
    Tour.undo,
    Tour.repository,
    Tour.tar,
    Tour.login,
    Tour.hooks,
    Tour.attention,
    Tour.removable,
    Tour.password_trouble,
    Tour.trouble,
    Tour.narrow,
    places,
    cloud,
    Tour.new_computer,
)


def dress(access, *, long_names):
    """Makes the sample look like a backup in daily use. Returns its `Access` as it then is."""

    def change(settings):
        (plan,), ending = settings.plans, LONG if long_names else ""
        daily = Schedule(every=Every.DAY)
        settings = settings.changing_plan(plan.key, name=plan.name + ending, forgets=True, schedule=daily)
        return settings.changing_repository(access.saved.key, name=access.saved.name + ending)

    settings = change_settings(access.profile, change)
    update_login_entry(access.profile, True)
    if long_names:
        (plan,) = settings.plans
        Path(plan.selection.sources[0], "Documents", f"{UNBROKEN}.txt").write_text(UNBROKEN)
        options = BackupOptions(tags=(plan.tag, LONG.strip(), UNBROKEN), host=UNBROKEN[:60])
        with access.open() as repository:
            back_up(repository, plan.selection.sources, options)
    return replace(access, saved=settings.repositories[0])
