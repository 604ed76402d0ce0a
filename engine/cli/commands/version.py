"""`version`: prints the version of Backstay."""

from engine.cli.terminal import Terminal, command
from engine.version import VERSION


@command("version")
def version(terminal: Terminal) -> None:
    if terminal.options.json:
        terminal.print_message("version", version=VERSION)
    else:
        print(f"Backstay {VERSION}")
