"""What is past a limit is refused in little memory, and what is merely unusual works."""

import json
import os
import subprocess
import sys

import pytest
import zstandard

from engine.backup.run import back_up
from engine.errors import DamagedData
from engine.format import compression, keys
from engine.format.crypto import Key
from engine.format.tree import DIR, Node
from engine.history import trees
from engine.maintenance.check import ALL, check_repository
from engine.maintenance.trial_restore import run_trial_restore
from engine.progress import Progress, Trouble
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from tests.support.trees import noise

BOMB = """
from engine.errors import DamagedData
from engine.format.codec import MAX_BLOB_SIZE, Codec, SealedBlob
from engine.format.crypto import Key

# The largest window that is allowed, and then 8 GiB in blocks of one repeated byte.
frame = b"\\x28\\xb5\\x2f\\xfd\\x00\\x98" + b"\\x02\\x00\\x10x" * (1 << 16) + b"\\x01\\x00\\x00"
codec = Codec(Key.random(), True)
for attempt in (
    lambda: codec.open_document(codec.key.seal(b"\\x02" + frame)),
    lambda: codec.open_blob(SealedBlob("0" * 64, codec.key.seal(frame), MAX_BLOB_SIZE)),
    lambda: codec.open_blob(SealedBlob("0" * 64, codec.key.seal(frame), MAX_BLOB_SIZE + 1)),
):
    try:
        attempt()
    except DamagedData as error:
        print(error)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def test_a_decompression_bomb_is_refused_within_a_gigabyte():
    *errors, peak = subprocess.check_output([sys.executable, "-c", BOMB], text=True).splitlines()
    limits = ("more than 419,430,400 bytes", "more than 943,718,400 bytes", "larger than 900 MiB")
    assert all(limit in error for limit, error in zip(limits, errors, strict=True))
    assert int(peak) * 1024 < 10**9
    print(f"\ndecompression bomb: {int(peak) * 1024 // 10**6} MB at the peak")


def test_what_is_measured_before_it_is_kept_comes_out_whole(monkeypatch):
    monkeypatch.setattr(compression, "_MAX_UNMEASURED", 1000)
    data, compressor = noise(300_000), zstandard.ZstdCompressor(write_content_size=False)
    assert compression.decompress(compressor.compress(data) * 2, 700_000) == data * 2


@pytest.mark.parametrize(
    ("cost", "is_tried"),
    [
        ((1 << 19, 8, 16), True),
        ((1 << 20, 8, 1), False),
        ((1 << 19, 8, 17), False),
        ((2, 1, 1 << 22), False),
        ((2, 1 << 20, 1), False),
    ],
)
def test_scrypt_is_not_even_started_past_its_limits(monkeypatch, cost, is_tried):
    file = json.loads(keys.wrap(Key.random(), b"x", keys.DEFAULT_COST, username="", hostname=""))
    data = json.dumps(file | dict(zip("Nrp", cost, strict=True))).encode()
    started = []
    monkeypatch.setattr(keys, "scrypt", lambda *_: started.append(cost) or noise(64))
    if is_tried:
        assert keys.unwrap(data, b"x") is None
    else:
        with pytest.raises(DamagedData, match="too much memory or time"):
            keys.unwrap(data, b"x")
    assert bool(started) == is_tried


@pytest.mark.parametrize(("name", "entered"), [("d", 4096), ("d" * 255, 128)], ids=["depth", "length"])
def test_a_walk_reports_what_lies_too_deep_and_goes_no_further(name, entered):
    class Endless:
        def load_tree(self, id):
            return [folder]

    folder = Node(quoted_name=name, type=DIR, subtree="0" * 64)
    seen = list(filter(None, trees.walk(Endless(), trees.Entry(b"/" + name.encode(), folder), Progress())))
    assert len(seen) == entered + 1
    assert (seen[-1].trouble, seen[-1].detail) == (Trouble.UNREADABLE, "The folder is nested too deeply.")


@pytest.fixture
def nest(tmp_path, monkeypatch):
    """Makes folders within folders in the working one, with a file in the first and the last."""

    def nest(name, depth):
        for level in range(depth):
            os.mkdir(name)
            os.chdir(name)
            if level in (0, depth - 1):
                with open("file", "w") as file:
                    file.write(str(level))
        os.chdir(tmp_path / "deep")

    (tmp_path / "deep").mkdir()
    monkeypatch.chdir(tmp_path / "deep")
    yield nest
    # Python's own removal would recurse too deeply.
    subprocess.run(["rm", "-rf", tmp_path / "deep"], check=True)


def test_a_tree_1500_folders_deep_works(repository, nest, profile):
    nest("d", 1500)
    result = back_up(repository, ["d"])
    assert not result.problems
    assert run_restore(repository, plan_restore(repository, result.snapshot, "target")).is_complete
    with open("target/" + "d/" * 1500 + "file") as file:
        assert file.read() == "1499"
    assert check_repository(repository, ALL).is_sound
    assert run_trial_restore(repository, result.snapshot, profile.cache, Progress()).files == 2


def test_a_folder_with_the_longest_possible_path_is_backed_up_without_remark(repository, nest):
    nest(name := "n" * 200, 19)
    deepest = os.path.join(os.getcwd(), *[name] * 19)
    os.mkdir(os.path.join(deepest, "x" * (os.pathconf(".", "PC_PATH_MAX") - len(deepest) - 2)))
    assert not back_up(repository, [name]).problems


def test_a_path_beyond_path_max_is_reported_by_backup_and_by_restore(repository, nest):
    nest(name := "n" * 200, 25)
    result = back_up(repository, [name])
    assert [(problem.trouble, problem.detail) for problem in result.problems] == [
        (Trouble.UNREADABLE, "File name too long")
    ]
    assert not result.snapshot.is_complete
    target = os.path.join(*["t" * 200] * 3)
    restored = run_restore(repository, plan_restore(repository, result.snapshot, target))
    assert [problem.trouble for problem in restored.problems] == [Trouble.UNWRITABLE]
    assert os.path.isfile(os.path.join(target, name, "file"))
