"""Generated malformed input ends in one of Backstay's own errors, or in a value that is fit for use."""

import json
import random

from engine.cache.folder import Cache
from engine.cache.snapshots import CachedSnapshot, store_snapshot
from engine.errors import BackstayError, DamagedData
from engine.format import keys
from engine.format.codec import Codec
from engine.format.config import Config
from engine.format.crypto import Key
from engine.format.index import decode_index
from engine.format.pack import TREE, decode_header, pack_size
from engine.format.snapshot import Snapshot
from engine.format.tree import decode_summaries, decode_tree
from engine.history.trees import ROOT, by_name, entries_of
from engine.plans.settings import FILE_NAME, Plan, SavedRepository, Selection, change_settings, load_settings
from engine.progress import Progress
from engine.repository.index import Index
from engine.repository.lock_judge import survey_locks
from engine.retention.policy import Policy
from engine.storage.protocol import FileType

CASES = 1000
KEY = Key(bytes(range(1, 65)))
ODD_VALUES = [
    *(None, True, 0, -1, 3, 1.5, 1e308, 1 << 31, 1 << 32, 1 << 63, 1 << 64, -(1 << 70), 10**400),
    *("", "x", "..", "a/b", "\0", "\\", "\\x", "\\U99999999", "\\ud800", "\ud800", "AAAA", "é" * 64),
    *("z" * 64, "0" * 64, "A" * 64, " " * 64, "0000-00-00T00:00:00Z", "9999-12-31T23:59:59-23:59"),
    *([], [None], [[]], [""], {}, {"": {}}),
]
ODD_BYTES = [
    b"",
    b"\0",
    b"\xff",
    b'"',
    b"\\",
    b"{",
    b"]",
    b",",
    b"9" * 5000,
    b"[" * 5000,
    b'"x":' + b"[" * 5000,
]


def mangle_bytes(chance, data):
    at = chance.randrange(len(data))
    insert = chance.choice([*ODD_BYTES, *(chance.randbytes(size) for size in (1, 1, 1, 4, 40))])
    return data[:at] + insert + data[at + chance.choice([0, 1, len(insert), 20, len(data)]) :]


def mangle_json(chance, data):
    """Still JSON, with one value replaced or gone, so that it gets past the grammar."""
    top = [json.loads(data)]
    places, waiting = [], [top]
    for holder in waiting:
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            places.append((holder, key))
            waiting += [holder[key]] * isinstance(holder[key], dict | list)
    holder, key = chance.choice(places)
    if holder is not top and chance.random() < 0.15:
        del holder[key]
    else:
        holder[key] = chance.choice(ODD_VALUES)
    return json.dumps(top[0]).encode()


def fuzz(name, valid, parse, manglers=(mangle_bytes, mangle_json), cases=CASES):
    parse(valid)
    chance, refused = random.Random(name), 0
    for _ in range(cases):
        data = chance.choice(manglers)(chance, valid)
        try:
            parse(data)
        except BackstayError:
            refused += 1
        except Exception as error:
            error.add_note(repr(data))
            raise
    assert refused > cases // 4
    print(f"\n{name}: {cases} inputs")


def test_key_files():
    def parse(data):
        key = keys.unwrap(data, b"secret")
        assert key is None or key.encrypt == KEY.encrypt

    fuzz("key file", keys.wrap(KEY, b"secret", keys.DEFAULT_COST, username="u", hostname="h"), parse)


def test_configs():
    fuzz("config", Config.new(2).encode(), Config.decode)


def test_pack_headers():
    def parse_sealed(pack):
        pack_size(decode_header(KEY, pack))

    def seal(header):
        return KEY.seal(header) + (len(header) + 32).to_bytes(4, "little")

    header = b"\0" + bytes(range(36)) + b"\3" + bytes(range(40))
    fuzz("pack header", header, lambda data: parse_sealed(seal(data)), [mangle_bytes])
    fuzz("pack's end", seal(header), parse_sealed, [mangle_bytes])


def test_compressed_documents():
    codec = Codec(KEY, compresses=True)
    valid = KEY.unseal(codec.seal_document(json.dumps(list(range(300))).encode()))
    fuzz("compressed document", valid, lambda data: codec.open_document(KEY.seal(data)), [mangle_bytes])


def test_index_files(scene):
    def parse(data):
        index = Index()
        for pack in decode_index(data):
            index.add(pack)
        assert all(index.has(TREE, id) for id, _ in index.entries(TREE))

    fuzz("index", scene.open().files.load_document(FileType.INDEX, scene.files("index")[0].name), parse)


def test_trees(scene):
    def parse(data):
        nodes = decode_tree(data)
        assert len(decode_summaries(data)) == len(nodes) == len(list(entries_of(ROOT, nodes)))
        for node in by_name(nodes).values():
            assert (type(node.st_mode), type(node.target)) == (int, bytes)
            assert node.mtime.to_datetime().tzinfo

    fuzz("tree", scene.open().load_blob(TREE, scene.tree(scene.first, b"/source")), parse)


def test_snapshots(scene):
    def parse(data):
        snapshot = Snapshot.decode("0" * 64, data)
        assert snapshot.time.to_datetime().tzinfo
        assert snapshot.fields()["tree"] == snapshot.tree

    fuzz("snapshot", scene.second.document, parse)


def test_locks(repository):
    def parse(data):
        id = repository.files.save(FileType.LOCK, repository.codec.seal_document(data))
        locks = survey_locks(repository.files)
        repository.storage.delete(FileType.LOCK, id)
        if locks.damaged:
            raise DamagedData
        assert locks.holders[0].is_stale(0) in (True, False)

    with repository.locked():
        valid = repository.files.load_document(FileType.LOCK, *repository.storage.list(FileType.LOCK))
    fuzz("lock", valid, parse, cases=300)


def test_cached_snapshots(scene, profile):
    repository, snapshot = scene.open(), scene.first
    folder, codec = Cache(profile.cache).of(repository.id), repository.codec
    store_snapshot(folder, codec, snapshot, lambda id: repository.load_blob(TREE, id), Progress())
    root = repository.load_blob(TREE, snapshot.tree).strip()

    def parse(data):
        folder.write(data, "snapshots", snapshot.id)
        folder.remove("offsets", snapshot.id)
        if not (cached := CachedSnapshot.open(folder, codec, snapshot)):
            raise DamagedData
        assert cached.load(snapshot.tree) == root

    def with_block(block):
        sealed = codec.seal_document(block)
        parse(valid + len(sealed).to_bytes(4, "little") + sealed)

    valid = folder.read("snapshots", snapshot.id)
    fuzz("cache file", valid, parse, [mangle_bytes], cases=300)
    block = {"path": "/x", "id": "1" * 64, "tree": json.loads(root)}
    fuzz("cache block", json.dumps(block).encode(), with_block, cases=300)


def test_settings(profile):
    saved = SavedRepository(id="0" * 64, name="Drive", location="/drive")
    plan = Plan(
        name="Home", repository=saved.key, selection=Selection(sources=("/a",)), policy=Policy(daily=7)
    )
    change_settings(profile, lambda settings: settings.with_repository(saved).with_plan(plan))
    path = profile.config / FILE_NAME

    def parse(data):
        path.unlink()
        path.write_bytes(data)
        load_settings(profile)

    fuzz("settings", path.read_bytes(), parse)
