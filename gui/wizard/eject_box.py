"""The tick box for ejecting a removable drive after each backup."""

from dataclasses import replace
from pathlib import PurePath

from PySide6.QtWidgets import QCheckBox

from engine.translation import tr
from gui.state.workspace import Workspace
from gui.wizard.step import Draft


class EjectBox(QCheckBox):
    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(tr("Eject the drive after each backup"))
        self._drives, self._draft = workspace.drives, draft
        self.setToolTip(tr("The next backup then waits until you plug the drive in again."))
        self.setChecked(draft.plan.ejects)
        self.toggled.connect(self._save)
        workspace.drives.changed.connect(self.follow)

    def follow(self) -> None:
        """Shows itself if it is ticked, or if one of the plan's drives is plugged in and removable."""
        draft, storages = self._draft, self._drives.storages
        volumes = [storages.get(key or "") for key in (draft.saved and draft.saved.key, draft.plan.copy_to)]
        if draft.place:
            place = PurePath(draft.place.location)
            volumes += [each for each in self._drives.volumes if any(map(place.is_relative_to, each.folders))]
        self.setVisible(self.isChecked() or any(each and each.is_removable for each in volumes))

    def _save(self, ejects: bool) -> None:
        self._draft.plan = replace(self._draft.plan, ejects=ejects)
