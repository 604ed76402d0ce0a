"""The part of the tour that shows places: a preset, the folder chooser, and a saved server's dialogs."""

import shutil

from engine.plans.access import add_repository
from engine.plans.locations import StorageLocation
from engine.plans.settings import load_settings
from tests.support.places import choose_place
from tests.support.servers import SshServer

SIDEBAR = "Backups and storage"


def places(tour):
    user, workspace = tour.user, tour.user.window.workspace
    user.click_row(SIDEBAR, "Sample home")
    user.tab("Overview")
    user.click("Change where")
    user.settle()
    choose_place(user, "Backblaze B2")
    tour.stop("server")
    user.leave()
    with SshServer(tour.home / "server") as server:
        for name in ("Music", "Pictures"):
            (server.root / name).mkdir()
        place = server.place("laptop")
        where = StorageLocation(f"sftp://{server.user}@127.0.0.1:{server.port}/laptop", place.options)
        saved = add_repository(workspace.profile, where, tour.access.password, create=True).saved
        workspace.adopt(load_settings(workspace.profile))
        user.click_row(SIDEBAR, "laptop")
        user.tab("Overview")
        tour.stop("server-storage")
        user.click("Speed limits…")
        tour.stop("speed-limits")
        user.leave()
        user.click("Change login…")
        user.click("More options")
        user.click("Test connection")
        tour.stop("change-login")
        user.click("Choose folder…")
        tour.stop("choose-folder-backup")
        user.click("Up one folder")
        tour.stop("choose-folder")
        user.leave()
        user.leave()
        workspace.change(lambda settings: settings.without(saved.key))
        user.settle()
    shutil.rmtree(server.home)
