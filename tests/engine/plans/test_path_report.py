import contextlib
import json
import os
from dataclasses import replace

import pytest

from engine.plans.access import add_repository
from engine.plans.coverage import find_coverage
from engine.plans.passwords import remember_password
from engine.plans.path_report import Verdict, report_on
from engine.plans.run import run_plan
from engine.plans.settings import Plan, Selection, change_settings
from engine.progress import Progress
from tests.support.users import as_user, give_to_user


class Home:
    def __init__(self, profile, tmp_path, password):
        self.folder = tmp_path / "home"
        self.folder.mkdir()
        self.access = add_repository(profile, str(tmp_path / "drive"), password, create=True)
        selection = Selection(sources=(str(self.folder),), patterns=("*.tmp",))
        self.plan = Plan(name="Home", repository=self.access.saved.key, selection=selection)
        change_settings(profile, lambda settings: settings.with_plan(self.plan))

    def write(self, *names, text="one"):
        for name in names:
            (self.folder / name).write_text(text)

    def back_up(self):
        return run_plan(self.access, self.plan, Progress()).snapshot

    def ask(self, name):
        (coverage,) = find_coverage([self.plan], os.fsencode(self.folder / name))
        browser = self.access.browse()
        with browser.call_with_repository(contextlib.closing):
            return browser.call_with_store(report_on, browser.snapshots().snapshots, coverage, Progress())


@pytest.fixture
def home(profile, tmp_path, password):
    return Home(profile, tmp_path, password)


@pytest.mark.long
def test_each_path_gets_its_verdict_over_several_backups(home):
    home.write("same", "touched", "edited", "deleted", "old.tmp")
    assert home.ask("same").verdict == Verdict.NO_BACKUP
    first = home.back_up()
    home.write("later")
    (home.folder / "deleted").unlink()
    last = home.back_up()
    os.utime(home.folder / "touched", (1, 1))
    before = (home.folder / "edited").stat()
    home.write("edited", "new", text="two")
    os.utime(home.folder / "edited", ns=(before.st_atime_ns, before.st_mtime_ns))
    expected = {
        "same": (Verdict.BACKED_UP, [first, last]),
        "touched": (Verdict.BACKED_UP, [first, last]),
        "edited": (Verdict.CHANGED, [first, last]),
        "later": (Verdict.BACKED_UP, [last]),
        "deleted": (Verdict.GONE, [first]),
        "never": (Verdict.GONE, []),
        "new": (Verdict.NEW, []),
        "old.tmp": (Verdict.LEFT_OUT, []),
        ".": (Verdict.BACKED_UP, [first, last]),
        "..": (Verdict.PARTLY, [first, last]),
    }
    for name, (verdict, holders) in expected.items():
        report = home.ask(name)
        assert (report.verdict, [s.id for s in report.holders]) == (verdict, [s.id for s in holders]), name
    home.plan = replace(home.plan, selection=replace(home.plan.selection, patterns=("same",)))
    assert home.ask("old.tmp").verdict == Verdict.NOT_YET
    assert (home.ask("same").verdict, len(home.ask("same").holders)) == (Verdict.LEFT_OUT, 2)


@pytest.mark.long
def test_the_command_answers_in_text_json_and_its_exit_code(home, cli, memory_keyring, password):
    remember_password(home.access.saved.id, password)
    home.write("notes", "a.tmp")
    snapshot = home.back_up()
    outcome = cli("plan", "covers", "--json", home.folder / "notes")
    (answer,) = json.loads(outcome.output)["plans"]
    assert (outcome.code, answer["verdict"], answer["first"]["id"]) == (0, "backed-up", snapshot.id)
    outcome = cli("plan", "covers", home.folder / "a.tmp")
    assert outcome.code == 1
    assert "Home: Left out." in outcome.lines
    assert b"*.tmp" in outcome.output
    outcome = cli("plan", "covers", home.folder.parent / "elsewhere")
    assert (outcome.code, b"outside the sources" in outcome.output) == (1, True)


def test_a_file_that_the_user_may_not_read_is_unreadable(user_folder):
    (user_folder / "secret").touch(0)
    give_to_user(user_folder)
    plan = Plan(name="Home", selection=Selection(sources=(str(user_folder),)))
    (coverage,) = find_coverage([plan], os.fsencode(user_folder / "secret"))
    report = as_user(report_on, None, [], coverage, Progress())
    assert (report.verdict, report.error) == (Verdict.UNREADABLE, "Permission denied")


def test_a_storage_inside_a_source_is_left_out(home, tmp_path):
    plan = replace(home.plan, selection=Selection(sources=(str(tmp_path),)))
    (coverage,) = find_coverage([plan], os.fsencode(tmp_path / "drive/config"), [home.access.saved])
    assert coverage.rule.path == os.fsencode(tmp_path / "drive")
