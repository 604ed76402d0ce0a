"""The part of the tour that shows signing in to a cloud drive. The sign-in itself is scripted."""

import threading
from unittest import mock

from engine.plans.access import Access
from engine.storage.rclone.services import GOOGLE_DRIVE
from gui.storage.sign_in_dialog import SignInDialog


def cloud(tour):
    def sign_in(service, client, person, progress):
        person.visit("http://127.0.0.1/")
        go_on.wait()
        return person.choose_drive({"1": "OneDrive"})

    user, workspace, go_on = tour.user, tour.user.window.workspace, threading.Event()
    saved = workspace.settings.repositories[0]
    access = Access(workspace.profile, saved, "")
    SignInDialog(user.window, workspace.connection(saved.key), GOOGLE_DRIVE, access).open()
    tour.stop("sign-in")
    with (
        mock.patch("engine.storage.rclone.sign_in.sign_in", sign_in),
        mock.patch("gui.storage.sign_in.QDesktopServices"),
    ):
        for field in ("Client ID", "Client secret"):
            user.fill(field, "1234")
        user.click("Sign in to")
        user.sees("Copy link")
        tour.stop("sign-in-waiting", settled=False)
        go_on.set()
        user.sees("Use this drive")
        tour.stop("sign-in-drive", settled=False)
        user.leave()
        user.settle()
