"""The wizard's list of what is left out, and its rules for large files and for what Git ignores."""

import pytest

from gui.wizard.wizard import Wizard
from tests.support.trees import write_tree

LIST = "What is left out"


@pytest.mark.long
def test_the_list_follows_the_rules(start, source):
    write_tree(source, {"film": "x" * 5000, "app/.gitignore": "# keys\n.env", "app/.env": "x" * 30, "a": ""})
    user = start()
    user.window.set_up_backup((str(source),))
    step = user.dialog(Wizard).step
    user.tab("Left out")
    user.sees("The rules leave nothing out")

    user.click("What Git ignores")
    user.sees("exist nowhere else")
    user.sees_rows(LIST, [".gitignore, line 2\t.env"], 1)
    user.fill("Files larger than", "4000")
    user.sees("with a unit")
    assert not step.is_complete
    user.fill("Files larger than", "4 kB")
    user.sees_rows(LIST, ["5 kB", "30 bytes"], 2)
    user.sees("5 kB in 2 items is left out.")
    selection = step.draft.plan.selection
    assert (step.is_complete, selection.larger_than, selection.uses_gitignore) == (True, 4000, True)
    user.tab("Folders")
    user.sees("11 bytes in 2 files")
