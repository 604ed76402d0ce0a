"""Reports to a monitor: success only for a real backup, and never the token in a file or an error."""

import shutil
from dataclasses import replace

import pytest

from engine.errors import Cancelled, CommandFailed, InvalidInput, MonitorError
from engine.plans import monitor as monitors
from engine.plans.activity import Outcome, RunKind
from engine.plans.monitor import Report, parse_address, remember_address, send, try_monitor
from engine.plans.run import run_plan
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Hooks
from engine.progress import Progress
from tests.support.monitor import TOKEN, FakeMonitor, files_with_token
from tests.support.trees import write_tree
from tests.support.waiting import PATIENCE_SECONDS, WatchedProgress, wait_until

HOOKS = Hooks(has_monitor=True, monitor_key="key")


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(monitors, "SECONDS_BETWEEN_TRIES", 0)
    for name in ("SECONDS_PER_TRY", "SECONDS_AT_END", "SECONDS_AFTER_CANCEL"):
        monkeypatch.setattr(monitors, name, PATIENCE_SECONDS)
    with FakeMonitor() as server:
        yield server


@pytest.fixture
def monitor(it, server, memory_keyring):
    remember_address(HOOKS, server.address)
    it.change(hooks=HOOKS)
    return server


def last(it):
    return it.logged(RunKind.BACKUP)[0]


def test_only_a_sound_backup_is_a_success(it, monitor, tmp_path):
    def told():
        start, end = monitor.calls
        monitor.calls.clear()
        assert (start, last(it).facts.reported) == ("/T/start", "success" if end == "/T" else "failure")
        return end

    snapshot = it.run()
    assert told() == "/T"
    for failing in (replace(HOOKS, before="false", continues_on_failure=True), replace(HOOKS, after="false")):
        it.change(hooks=failing)
        it.run()
        assert told() == "/T/fail"
    it.change(hooks=replace(HOOKS, before="false"))
    with pytest.raises(CommandFailed):
        it.run()
    assert told() == "/T/fail"
    it.change(hooks=HOOKS)
    with pytest.raises(Cancelled):
        run_plan(it.access, it.plan, WatchedProgress(Progress.cancel))
    assert told() == "/T/fail"
    it.choose(*it.plan.selection.sources, other := write_tree(tmp_path / "Other", {"a": "a"}))
    it.run()
    assert told() == "/T"
    shutil.rmtree(other)
    it.run()
    assert told() == "/T/fail"
    assert (files_with_token(it.profile), TOKEN.encode() in snapshot.document) == ([], False)


@pytest.mark.long
def test_a_second_copy_counts_as_it_does_in_overview(it, monitor, second, tmp_path):
    it.run(second=second)
    (tmp_path / "far").rename(tmp_path / "unplugged")
    it.run(second=second)
    it.run(second=None)
    assert monitor.calls[1::2] == ["/T", "/T", "/T/fail"]


def test_a_silent_monitor_does_not_hold_up_the_backup_and_shows_in_the_log(it, monitor, monkeypatch):
    monkeypatch.setattr(monitors, "SECONDS_AT_END", 0)
    monitor.is_awake.clear()
    it.run()
    assert (last(it).outcome, it.status.is_safe) == (Outcome.WARNINGS, True)
    assert last(it).facts.monitor_error == "The monitor did not answer in time."
    monitor.is_awake.set()
    wait_until(lambda: monitor.calls == ["/T/start", "/T"])


def test_a_timer_without_a_keyring_reads_a_file_and_a_waiting_run_says_nothing(it, server, cli, tmp_path):
    it.change(name="My home", hooks=HOOKS, schedule=Schedule(every=Every.DAY))
    file = it.profile.config / "monitors.txt"
    file.write_text(f"# monitors\n\nOther {server.origin}/other\nMy home  {server.address}\n")
    shutil.move(it.repository.location, tmp_path / "away")
    assert (cli("plan", "run-due").code, server.calls) == (0, [])
    shutil.move(tmp_path / "away", it.repository.location)
    assert (cli("plan", "run-due").code, server.calls) == (0, ["/T/start", "/T"])
    file.unlink()
    outcome = cli("plan", "run", "My home")
    assert (outcome.code, "neither in an unlocked keyring nor in" in outcome.errors) == (0, True)


def test_each_kind_of_monitor_is_called_in_its_own_way(it, monitor):
    with_login = monitor.address.replace("//", "//anna:p%40ss@")
    for report in Report:
        send(parse_address(f"{with_login}/nightly?create=1"), report)
    assert monitor.calls == [f"/T/nightly{end}?create=1" for end in ("/start", "", "/fail", "/log")]
    assert monitor.logins[0] == "Basic YW5uYTpwQHNz"
    monitor.calls.clear()
    remember_address(HOOKS, f"{monitor.origin}/api/push/{TOKEN}?status=up&msg=OK&ping=")
    try_monitor(it.profile, it.plan, "")
    it.run()
    queries = ["status=down&msg=Backstay%3A+test", "status=up&msg=Backstay%3A+success"]
    assert monitor.calls == [f"/api/push/T?{each}" for each in queries]


@pytest.mark.parametrize(
    ("reply", "tries", "text"),
    [
        ((503, TOKEN.encode()), 3, "busy"),
        ((404, TOKEN.encode()), 1, "status 404"),
        ((302, b""), 1, "status 302"),
        ((200, b"OK (not found)"), 1, "does not know"),
    ],
)
def test_only_a_passing_fault_is_tried_again(server, reply, tries, text):
    server.replies = [reply] * tries
    with pytest.raises(MonitorError, match=text) as caught:
        send(parse_address(server.address), Report.SUCCESS)
    assert (len(server.calls), TOKEN in str(caught.value)) == (tries, False)
    server.replies = [(503, b"")]
    send(parse_address(server.address), Report.SUCCESS)


def test_a_failed_connection_names_neither_host_nor_token(server):
    with pytest.raises(MonitorError, match=r"[Tt]he monitor") as caught:
        send(parse_address(server.address.replace("http:", "https:")), Report.TEST)
    assert [each for each in (TOKEN, "127.0") if each in str(caught.value)] == []


@pytest.mark.parametrize(
    "text",
    [
        "",
        "localhost/T",
        "file:///T",
        "http:///T",
        "http://[/T",
        "http://a:b/T",
        "http://a/T\n",
        "http://a/T/fail",
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(text):
    with pytest.raises(InvalidInput) as caught:
        parse_address(text.replace("T", TOKEN))
    assert TOKEN not in str(caught.value)
