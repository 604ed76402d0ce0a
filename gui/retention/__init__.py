"""What to keep: the editor and its preview, undo, and clean-up."""
