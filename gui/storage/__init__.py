"""The forms and dialogs about one storage: its location, password, check, repair, locks and copies."""
