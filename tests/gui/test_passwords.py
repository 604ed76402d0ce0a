"""How the Passwords dialog describes each key."""

from engine.storage.protocol import FileType
from tests.support.rustic import add_rustic_key


def test_only_a_damaged_key_is_called_damaged(start, set_up):
    repository = set_up.access.open()
    add_rustic_key(repository, b"bare")
    add_rustic_key(repository, b"named", hostname="nas", username=None)
    repository.files.save(FileType.KEY, b"noise")
    user = start()
    user.click_row("Backups and storage", len(user.rows("Backups and storage")) - 1)
    user.click("Passwords…")
    user.wait(lambda: len(user.rows("Passwords")) == 4)
    assert sorted(user.rows("Passwords")[:3]) == ["Damaged", "Not recorded", "nas"]
