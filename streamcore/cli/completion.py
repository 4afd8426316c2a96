"""Shell completion. shtab writes a script from the parser, so completing a word starts no Python."""

import argparse

SHELLS = ("bash", "zsh", "tcsh")
_FILES = ("FILE", "INPUT", "GRAPH", "TABLE", "STORE", "CONFIG.toml", "W")  # by their metavar


def completion_script(parser: argparse.ArgumentParser, shell: str) -> str:
    import shtab

    commands = (
        one for action in parser._actions if isinstance(action.choices, dict) for one in action.choices.values()
    )
    for action in (action for command in commands for action in command._actions):
        if action.metavar in (*_FILES, "DIR"):
            action.complete = shtab.DIRECTORY if action.metavar == "DIR" else shtab.FILE
    return shtab.complete(parser, shell)
