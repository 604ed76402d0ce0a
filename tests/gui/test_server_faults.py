"""What a server's faults look like in the window."""

import pytest

from engine.format.pack import DATA
from engine.maintenance.inventory import Inventory
from engine.plans import jobs
from engine.plans.access import add_repository
from engine.plans.locations import StorageLocation
from engine.plans.run import run_plan
from engine.plans.settings import Plan, Selection, change_settings
from engine.progress import Progress
from engine.retention.forget import ForgetPlan
from tests.support.servers import S3Server
from tests.support.servers_buckets import keeping_versions, move_to_class, refusal
from tests.support.servers_proxies import Gateway


@pytest.mark.long
def test_a_backup_says_that_it_waits_for_its_server(
    start, profile, documents, tmp_path, password, memory_keyring
):
    with S3Server(tmp_path / "server") as server, Gateway(server.port) as gateway:
        place = server.place("laptop", gateway.port)
        where = StorageLocation(place.location, place.options, place.secret)
        access = add_repository(profile, where, password, create=True)
        access.remember()
        plan = Plan(
            name="Documents", repository=access.saved.key, selection=Selection(sources=(str(documents),))
        )
        change_settings(profile, lambda settings: settings.with_plan(plan))
        busy = refusal(503, "SlowDown")
        gateway.intercept = lambda request: (
            busy if request.method == "PUT" and "/data/" in request.target else None
        )
        user = start()
        user.click("Back up now")
        user.sees("The server is not answering")
        gateway.intercept = lambda request: None
        user.sees("Documents is backed up")


@pytest.mark.long
def test_a_bucket_that_is_full_keeps_versions_and_archives(
    start, profile, documents, tmp_path, password, memory_keyring
):
    with S3Server(tmp_path / "server") as server, Gateway(server.port) as gateway:
        place = server.place("laptop", gateway.port)
        where = StorageLocation(
            place.location.replace("/bucket/", "/new-bucket/"), place.options, place.secret
        )
        access = add_repository(profile, where, password, create=True)
        access.remember()
        plan = Plan(
            name="Documents", repository=access.saved.key, selection=Selection(sources=(str(documents),))
        )
        change_settings(profile, lambda settings: settings.with_plan(plan))
        first = run_plan(access, plan, Progress()).snapshot
        (documents / "budget.ods").write_text("a draft")
        run_plan(access, plan, Progress())
        (documents / "budget.ods").write_text("other numbers")
        run_plan(access, plan, Progress())
        jobs.forget(access, ForgetPlan((first.id,)), None, Progress())

        capped = refusal(403, "AccessDenied", "<Message>storage cap exceeded</Message>")
        gateway.intercept = lambda request: capped if request.method == "PUT" else None
        user = start()
        user.tab("Browse")
        user.click("Restore everything…")
        user.click("Another folder")
        user.fill("Folder to restore to", tmp_path / "out")
        user.click("Restore")
        user.sees("The storage was read without a lock")
        user.click("Details")
        user.sees("The server says: “storage cap exceeded”")
        assert [path.read_text() for path in (tmp_path / "out").rglob("budget.ods")] == ["other numbers"]
        user.click("Dismiss")
        user.tab("Activity")
        user.sees("reads it without a lock")

        gateway.intercept = keeping_versions()
        user.tab("Browse")
        user.click_row("Snapshots", 0)
        user.menu("Forget…", of="Snapshots")
        user.sees("deleted, not freed")
        user.click("Forget 1 snapshot")
        user.sees("Forgot 1 snapshot. The next clean-up deletes")
        assert "is freed" not in user.text()
        user.click_row("Backups and storage", "laptop on")
        user.click("Clean up…")
        user.sees("keeps old versions of deleted files")
        assert "This deletes" in user.text()
        user.click("Clean up")
        user.sees("the space is not free yet")

        with access.open() as repository:
            packs = Inventory(repository, Progress()).packs
        move_to_class(gateway, [id for id in packs if packs[id].blobs()[0].type == DATA], "GLACIER")
        user.click("Check…")
        user.click("Check")
        user.sees("in archive storage")
        user.sees("The files are not damaged")
