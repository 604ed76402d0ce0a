"""The forms and dialogs about one storage: where it is, unlocking, checking, repairing."""
