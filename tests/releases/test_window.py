"""The window opens a release's profile."""

from tests.gui.conftest import drives, qapp_args, start, themed  # noqa: F401
from tests.releases.computer import PASSWORD
from tests.releases.stored_data import DOCUMENTS


def test_the_window_shows_the_plans_their_runs_and_their_files(installed, memory_keyring, start):  # noqa: F811
    # The release keeps a password in the keyring under this name, so the window must not ask for it.
    for repository in installed.settings["repositories"]:
        memory_keyring.set_password("Backstay", repository["id"], PASSWORD)
    user = start()
    user.sees("Documents")
    entries = user.rows("Backups and storage")
    for plan in installed.settings["plans"]:
        assert any(entry.startswith(plan["name"]) for entry in entries), entries

    user.tab("Activity")
    own = [run for run in installed.contents["runs"] if run["plan"] == DOCUMENTS]
    user.wait(lambda: len(user.rows("Runs")) >= len(own), "the runs")
    user.tab("Browse")
    user.wait(lambda: "Documents" in user.rows("Files"), "the files")
    user.click_row("Files", "Documents", double=True)
    user.wait(lambda: {"Thesis", "notes.txt"} <= set(user.rows("Files")), "the files in Documents")
