import tarfile
import tracemalloc

import pytest
import zstandard

from engine.errors import Cancelled, InvalidInput, StorageFull
from engine.format.chunker import MIN_SIZE, ZERO_CHUNK
from engine.format.times import SECOND
from engine.history.browser import RepositoryBrowser
from engine.plans import tar_jobs
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog, Outcome, RunKind
from engine.progress import Progress, Trouble
from engine.repository.snapshots import list_snapshots
from engine.storage.protocol import FileType
from engine.tar.dump_time import Basis
from engine.tar.errors import BadArchive, BrokenChain
from engine.tar.importing import ImportPlan, run_import
from tests.support.snapshots import nodes_of
from tests.support.storage import recorded
from tests.support.tars import craft_archive, import_archives, listing, member, texts
from tests.support.trees import MIB, noise


@pytest.fixture
def chain(tmp_path):
    return (
        craft_archive(tmp_path / "0.tar", listing(".", "Ya", "Yb"), member("a", b"1"), member("b", b"2")),
        craft_archive(tmp_path / "1.tar", listing(".", "Na", "Yc"), member("c", b"3")),
    )


def test_a_failed_level_keeps_those_before_it_and_a_second_try_adds_the_rest(repository, chain):
    whole = chain[1].read_bytes()
    chain[1].write_bytes(whole[:1700])
    with pytest.raises(BadArchive):
        import_archives(repository, *chain)
    (kept,) = list_snapshots(repository).snapshots
    chain[1].write_bytes(whole)
    first, second = import_archives(repository, *chain)
    assert (first.is_new, first.added, second.is_new) == (False, 0, True)
    assert list_snapshots(repository).snapshots == (kept, second.snapshot)
    assert texts(repository, second.snapshot) == {"a": "1", "c": "3"}


def test_the_log_tells_what_a_failed_import_saved(repository, profile, password, chain):
    chain[1].write_bytes(b"")
    access = add_repository(profile, repository.location, password, create=False)
    with pytest.raises(BadArchive):
        tar_jobs.import_archives(access, ImportPlan(archives=tuple(map(str, chain))), Progress())
    (run,) = ActivityLog(profile).runs()
    assert (run.kind, run.outcome, run.facts.snapshots, run.facts.files) == (
        RunKind.IMPORT,
        Outcome.FAILED,
        1,
        2,
    )


def test_a_full_drive_leaves_no_snapshot(repository, password, chain):
    def refuse(call):
        if (call.method, call.type) == ("save", FileType.PACK):
            raise StorageFull("The drive is full.")

    watched = recorded(repository, password)
    watched.storage.before = refuse
    with pytest.raises(StorageFull):
        import_archives(watched, *chain)
    assert not list_snapshots(repository).snapshots


def test_cancelling_stops_before_the_next_snapshot(repository, chain):
    progress = Progress()
    with pytest.raises(Cancelled):
        run_import(
            repository, ImportPlan(archives=tuple(map(str, chain))), progress, lambda _: progress.cancel()
        )
    assert len(list_snapshots(repository).snapshots) == 1


def test_levels_keep_their_order_when_their_times_stall(repository, chain):
    first, second = import_archives(repository, *chain)
    assert first.level.dump_time == (1_600_000_000 * SECOND, Basis.NEWEST_ENTRY)
    assert second.level.dump_time.basis == Basis.PREVIOUS_LEVEL
    assert second.snapshot.time.ns > first.snapshot.time.ns


def test_what_is_plainly_wrong_is_refused_before_any_level(repository, chain, tmp_path):
    for archives, times, cause in (
        ((chain[0], tmp_path / "absent.tar"), (), r"absent\.tar cannot be read"),
        ((chain[0], tmp_path), (), "not a regular file"),
        ((chain[0], chain[0]), (), r"0\.tar is given twice"),
        (chain, (5,), "one time for each"),
        (chain, (5, 4), r"1\.tar must be later"),
        ((), (), "No archive"),
    ):
        with pytest.raises(InvalidInput, match=cause):
            import_archives(repository, *archives, times=times)
    assert not list_snapshots(repository).snapshots


def test_a_rename_without_its_source_is_a_gap(repository, chain, tmp_path):
    renaming = craft_archive(tmp_path / "2.tar", listing(".", "Na", "R./x", "T./y"))
    with pytest.raises(BrokenChain, match=r"2\.tar\. It renames .*: “x”"):
        import_archives(repository, chain[0], renaming)


def test_a_folder_that_is_renamed_into_a_parent_yet_to_arrive_survives(repository, tmp_path):
    first = craft_archive(tmp_path / "0.tar", member("a/one", b"1"), member("b/two", b"2"))
    second = craft_archive(tmp_path / "1.tar", listing(".", "Nc", "R./a", "T./c/a", "R./b", "T./c"))
    snapshot = import_archives(repository, first, second)[-1].snapshot
    assert texts(repository, snapshot) == {"c/a/one": "1", "c/two": "2"}


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        (("Nold", "R.", "T./old"), {"old/a/one": "1", "old/two": "2"}),
        (("None", "R./a", "T."), {"one": "1"}),
        (("Na", "Ntwo", "R", "T./a"), {"a/one": "1", "two": "2"}),
    ],
    ids=["down", "up", "from an empty spare place"],
)
def test_renames_of_the_top_folder_and_of_nothing(repository, tmp_path, records, expected):
    first = craft_archive(tmp_path / "0.tar", member("a/one", b"1"), member("two", b"2"))
    second = craft_archive(tmp_path / "1.tar", listing(".", *records))
    assert texts(repository, import_archives(repository, first, second)[-1].snapshot) == expected


def test_a_rewritten_name_leaves_its_hard_links_behind(repository, tmp_path):
    links = [member(name, type=b"1", linkname="./a") for name in "bc"]
    first = craft_archive(tmp_path / "0.tar", member("a", b"old"), *links)
    second = craft_archive(tmp_path / "1.tar", member("a", b"new"), member("d", type=b"1", linkname="b"))
    snapshot = import_archives(repository, first, second)[-1].snapshot
    assert texts(repository, snapshot) == {"a": "new", "b": "old", "c": "old", "d": "old"}
    assert [node.links for node in nodes_of(repository, snapshot).values()] == [1, 3, 3, 3]


def test_a_member_behind_a_link_goes_where_tar_puts_it(repository, tmp_path):
    members = member("real/a", b"1"), member("link", type=b"2", linkname="real"), member("link/b", b"2")
    (result,) = import_archives(repository, craft_archive(tmp_path / "0.tar", *members))
    assert texts(repository, result.snapshot) == {"real/a": "1", "real/b": "2"}


def test_depth_is_no_obstacle(repository, tmp_path):
    (result,) = import_archives(
        repository, craft_archive(tmp_path / "0.tar", member("d/" * 1500 + "f", b"1"))
    )
    assert texts(repository, result.snapshot) == {"d/" * 1500 + "f": "1"}


def test_a_vast_hole_is_not_read(repository, tmp_path):
    size = 1 << 36
    hole = member(
        "disk", b"end", pax_headers={"GNU.sparse.size": str(size + 3), "GNU.sparse.map": f"{size},3"}
    )
    (result,) = import_archives(
        repository, craft_archive(tmp_path / "0.tar", hole, format=tarfile.PAX_FORMAT)
    )
    assert nodes_of(repository, result.snapshot)["disk"].content[:-1] == [ZERO_CHUNK] * (size // MIN_SIZE)


def test_an_access_list_in_text_is_reported(repository, tmp_path):
    guarded = member("a", pax_headers={"SCHILY.acl.access": "user:ann:rw-"})
    (result,) = import_archives(
        repository, craft_archive(tmp_path / "0.tar", guarded, format=tarfile.PAX_FORMAT)
    )
    assert [(problem.path, problem.trouble) for problem in result.level.problems] == [
        (b"a", Trouble.METADATA)
    ]


def test_memory_does_not_grow_with_a_file(repository, tmp_path, monkeypatch):
    monkeypatch.setattr("engine.system.cores", lambda: 2)
    info, _ = member("large", size=400 * MIB)
    frames = [info.tobuf(), *[noise(1000) * (MIB // 1000) + bytes(MIB % 1000)] * 400, bytes(1024)]
    packed = {frame: zstandard.compress(frame) for frame in set(frames)}
    (tmp_path / "0.tar.zst").write_bytes(b"".join(packed[frame] for frame in frames))
    tracemalloc.start()
    try:
        (result,) = import_archives(repository, tmp_path / "0.tar.zst")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.level.size == 400 * MIB
    assert peak < 160 * MIB


def test_the_original_place_is_known_only_when_it_is_given(repository, chain):
    for origin, expected in ((None, None), ("/srv/data", b"/srv/data/a")):
        (result,) = import_archives(repository, chain[0], origin=origin)
        assert RepositoryBrowser(repository).details(result.snapshot, b"/a").origin == expected
