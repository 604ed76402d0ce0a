"""Every write and delete of every job fails in turn, in every way."""

import contextlib
import itertools

import pytest

from engine.errors import StorageError, StorageFull, WrongPassword
from engine.format.ids import id_of
from engine.format.pack import DATA
from engine.maintenance.inventory import Inventory
from engine.maintenance.repair import plan_repair, run_repair
from engine.maintenance.rewrite_plan import path_rules, plan_rewrite
from engine.progress import Progress
from engine.repository import writer
from engine.repository.keyfiles import change_password
from engine.retention.forget import ForgetPlan, list_forgotten, run_forget, unforget
from engine.retention.forgotten import ForgottenStore
from engine.retention.rewrite import erase, run_rewrite
from engine.retention.tags import TagChange, retag
from engine.storage.protocol import FileType
from tests.support.restic import Restic
from tests.support.scene import FIRST, GONE, INNER, SECOND, overwrite, without
from tests.support.storage import recorded
from tests.support.trees import noise, write_tree

pytestmark = pytest.mark.long


class Crash(BaseException):
    pass


class Saboteur:
    """Fails the storage's change with the given number."""

    def __init__(self, storage, fault, number):
        self.has_struck = False
        self._fault, self._number, self._changes = fault, number, itertools.count()
        storage.before, storage.after = self._before, self._after
        self._victim = None

    def _before(self, call):
        if call.method in ("save", "delete") and next(self._changes) == self._number:
            self.has_struck, self._victim = True, call
        if self.has_struck and self._fault == "crash":
            raise Crash
        if self.has_struck and self._fault == "full disk" and (call.method == "save" or call is self._victim):
            raise StorageFull("No space left on device")
        if call is self._victim and self._fault == "I/O error":
            raise StorageError("Input/output error")

    def _after(self, call):
        if call is self._victim:
            raise StorageError("It was done, but the reply got lost")


class Job:
    """`run` must also finish what an interrupted run began."""

    is_damaged = False

    def __init__(self, scene, profile):
        self.scene, self.profile = scene, profile
        self.prepare()

    def prepare(self):
        pass

    def assert_safe(self):
        assert self.scene.restore_all() == [FIRST, SECOND]


class Backup(Job):
    def prepare(self):
        self.new = {f"new/{number}": noise(3000, 10 + number) for number in range(3)}
        write_tree(self.scene.source, self.new)

    def run(self, repository):
        self.scene.back_up(repository)

    def assert_safe(self):
        assert self.scene.restore_all() in ([FIRST, SECOND], [FIRST, SECOND, SECOND | self.new])

    def assert_done(self):
        assert self.scene.restore(self.scene.snapshots()[-1]) == SECOND | self.new


class Tag(Job):
    def run(self, repository):
        retag(repository, repository.storage.list(FileType.SNAPSHOT), TagChange(add=("x",)), Progress())

    def assert_safe(self):
        restored = self.scene.restore_all()
        assert [files for files, _ in itertools.groupby(restored)] == [FIRST, SECOND]

    def assert_done(self):
        assert {snapshot.tags for snapshot in self.scene.snapshots()} == {("x",)}


class Forget(Job):
    def prepare(self):
        self.plan = ForgetPlan((self.scene.back_up().id, self.scene.second.id), (self.scene.first.id,))

    def run(self, repository):
        run_forget(repository, self.plan, self.profile, Progress())

    def assert_safe(self):
        assert self.scene.restore_all() in ([FIRST], [FIRST, SECOND], [FIRST, SECOND, SECOND])

    def assert_done(self):
        assert self.scene.snapshots() == (self.scene.first,)


class Prune(Job):
    """There are packs to repack, to drop from the index, and that are in no index."""

    def prepare(self):
        write_tree(self.scene.source, {"passing": noise(3000, 10)})
        plan, repository = ForgetPlan((self.scene.first.id, self.scene.back_up().id)), self.scene.open()
        run_forget(repository, plan, self.profile, Progress())
        with repository.locked():
            repository.save(FileType.PACK, noise(500))

    def run(self, repository):
        self.scene.prune(repository)

    def assert_safe(self):
        assert self.scene.restore_all() == [SECOND]

    def assert_done(self):
        self.assert_safe()
        assert not self.scene.check("").leftovers


class Rewrite(Job):
    """Each run has a preview of its own, as after a restart."""

    AFTER = (without(FIRST, "folder/inner"), without(SECOND, "folder/inner"))

    def preview(self, repository):
        inventory = Inventory(repository, Progress())
        rules = path_rules(repository, inventory.snapshots, [b"/source/folder/inner"])
        return plan_rewrite(inventory, rules, Progress())

    def run(self, repository):
        run_rewrite(repository, self.preview(repository), self.profile, Progress())

    def assert_safe(self):
        restored = self.scene.restore_all()
        assert all(files in (FIRST, SECOND, *self.AFTER) for files in restored)
        assert all(after in [without(files, "folder/inner") for files in restored] for after in self.AFTER)

    def assert_done(self):
        assert self.scene.restore_all() == list(self.AFTER)


class UndoRewrite(Rewrite):
    def prepare(self):
        super().run(self.scene.open())
        self.copies = ForgottenStore(self.profile, self.scene.open()).entries()
        self.path = None

    def run(self, repository):
        if self.path != self.scene.path:  # each attempt starts with all the undo copies
            self.path = self.scene.path
            for entry in self.copies:
                ForgottenStore(self.profile, repository).put(entry.file)
        ids = [entry.snapshot.id for entry in list_forgotten(repository, self.profile)]
        unforget(repository, ids, self.profile, Progress())

    def assert_done(self):
        assert self.scene.snapshots() == (self.scene.first, self.scene.second)


class Erase(Rewrite):
    def prepare(self):
        self.plan = self.preview(self.scene.open())
        super().run(self.scene.open())

    def run(self, repository):
        self.result = erase(repository, self.plan, self.profile, Progress())

    def assert_safe(self):
        super().assert_done()

    def assert_done(self):
        super().assert_done()
        is_gone = not self.scene.open().index.has(DATA, id_of(INNER)) and not self.scene.check("").leftovers
        assert is_gone
        assert self.result.is_erased


class Repair(Job):
    """An index to rebuild, packs to salvage, a file to store again and one to give up."""

    is_damaged = True

    def prepare(self):
        self.scene.damage(INNER, GONE)
        overwrite(min(self.scene.files("index"), key=lambda path: path.stat().st_size), b"broken")

    def run(self, repository):
        plan = plan_repair(repository, Progress(), read="100%", rules={})
        run_repair(repository, plan, Progress(), rewrite=True, forget=True)

    def assert_safe(self):
        restored = self.scene.restore(self.scene.snapshots()[0])
        assert without(FIRST, "folder/inner", "folder/gone").items() <= restored.items() <= FIRST.items()

    def assert_done(self):
        assert self.scene.restore_all() == [without(FIRST, "folder/gone"), SECOND]


class ChangePassword(Job):
    def prepare(self):
        self.old = self.scene.password

    def run(self, repository):
        change_password(repository, "new")

    def assert_safe(self):
        try:
            self.scene.open()
        except WrongPassword:
            self.scene.password = "new"
        super().assert_safe()

    def assert_done(self):
        self.scene.password = self.old
        with pytest.raises(WrongPassword):
            self.scene.open()
        self.scene.password = "new"
        assert len(self.scene.files("keys")) == 1


@pytest.fixture(autouse=True)
def small_packs(monkeypatch):
    monkeypatch.setattr(writer, "PACK_SIZE", 5000)


@pytest.mark.parametrize("fault", ["crash", "full disk", "I/O error", "lost reply"])
@pytest.mark.parametrize(
    "kind", [Backup, Tag, Forget, Prune, Repair, ChangePassword, Rewrite, UndoRewrite, Erase]
)
def test_no_failed_change_costs_data_or_the_next_run(scene, profile, tmp_path, kind, fault):
    job, start = kind(scene, profile), (scene.path, scene.password)

    def attempt(number):
        scene.path, scene.password = start
        scene.fork(tmp_path / f"attempt {number}")
        repository = recorded(scene.open(), scene.password)
        saboteur = Saboteur(repository.storage, fault, number)
        with contextlib.suppress(*[Crash, StorageError] * (number is not None)):
            job.run(repository)
        assert saboteur.has_struck == (number is not None)
        return len(repository.storage.types("save") + repository.storage.types("delete"))

    changes = attempt(None)
    job.assert_done()
    for number in range(changes):
        attempt(number)
        job.assert_safe()
        is_sampled = number == changes // 2 and fault in ("crash", "full disk")
        if not job.is_damaged:
            assert scene.check("").is_sound
        if is_sampled and not job.is_damaged:
            Restic(scene.path, scene.password).check()
        job.run(scene.open())
        job.assert_done()
        assert scene.check().is_sound
        assert not scene.files("locks")
        if is_sampled and job.is_damaged:
            Restic(scene.path, scene.password).check()
    print(f"\n{kind.__name__}, {fault}: {changes} points")
