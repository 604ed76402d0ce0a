"""The `backstay-cli` command: a thin layer over the calls that the window uses."""
