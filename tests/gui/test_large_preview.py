import os

from gui.preview.window import PreviewWindow, open_preview
from gui.state.scope import Scope


def test_opens(start, set_up, documents):
    snapshot = set_up.back_up()
    user = start()
    user.tab("Browse")
    user.settle()
    scope = Scope.of(user.window.workspace, set_up.plan.key)
    open_preview(user.window, scope, [(snapshot, os.fsencode(documents / "Apple.txt"))], 0)
    user.dialog(PreviewWindow)
    user.wait(lambda: "Same as" in "".join(user.rows("Versions")))
    user.click("Side by side")
    user.click("Restore the left")
    user.sees("will be restored")
