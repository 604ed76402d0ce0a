"""The window. It reaches the engine only through `gui.workers`."""
