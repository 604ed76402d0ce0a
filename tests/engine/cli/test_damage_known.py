from engine.format.pack import DATA
from tests.support.routine import Routine
from tests.support.storage import damage_blob
from tests.support.trees import write_tree


def test_damage_that_a_restore_meets_is_known_to_the_plan(
    profile, repository, password, source, cli, tmp_path
):
    it = Routine(profile, repository, password, write_tree(source, {"a": "one"}))
    it.run()
    assert (cli("restore", "latest", "--target", tmp_path / "out").code, it.status.state) == (0, "safe")
    damage_blob(repository, DATA, next(repository.refresh_index().entries(DATA))[0])
    assert (cli("restore", "latest", "--target", tmp_path / "again").code, it.status.state) == (1, "damaged")
    assert (cli("check").code, it.status.state) == (1, "damaged")
    assert (cli("repair", "packs").code, it.status.state) == (0, "safe")
