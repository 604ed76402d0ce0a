"""The dialogs for tar archives: import, export, and inspecting a .snar file."""
