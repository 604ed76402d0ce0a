"""The dialogs that decide which snapshots to keep, forget them, bring them back, and clean up."""
