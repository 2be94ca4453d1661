"""Writes docs/reference/commands.md from the commands' own help texts: `make docs`."""

import sys
from collections.abc import Iterator
from pathlib import Path

import typer
from typer.cli import get_docs_for_click
from typer.core import TyperGroup

from pipelines.cli import app
from schemas.glossary import with_abbreviations

# The page that shows each command at work, in the order in which a study needs the commands.
TASK_PAGES = {
    "example": "[The simulated example](../learn/example.md)",
    "plan": "[Plan a study](../tasks/planning.md)",
    "init": "[Bring a lab's file](../tasks/bring-a-file.md)",
    "validate": "[Bring a lab's file](../tasks/bring-a-file.md)",
    "run": "[Runs and releases](../tasks/releases.md)",
    "try": "[Try a change](../tasks/try.md)",
    "explain": "[Trace a number](../tasks/trace-a-number.md)",
    "diff": "[Trace a number](../tasks/trace-a-number.md)",
    "verify": "[Runs and releases](../tasks/releases.md)",
    "check": "[Check a lab](../tasks/check-a-lab.md)",
    "method": "[Your own method](../tasks/own-method.md)",
    "ui": "[Running as a service](../tasks/service.md)",
}

_OPENING = """\
<!-- Written by `make docs` from the help texts in pipelines/commands/. -->
# Commands

This page lists every command of mlv with its arguments and options. Add `--help` to a command to
read the same text in the terminal. `mlv --version` shows which version is installed.

Replace a word in capitals, such as `DIR`, with your own value, and put double quotes around a
value that holds a space or a comma. In a usage line, what stands in braces is required and what
stands in square brackets is optional. Do not type the braces or brackets. A note such as `x>=1`
gives the values that an option allows.
"""

_EXIT_STATUSES = """\
## Exit statuses

Each command ends with an exit status, a number that a script can test. It is `$LASTEXITCODE` in
PowerShell and `$?` in a Linux shell.

| Status | Meaning |
| --- | --- |
| 0 | The command did its work. There may still be warnings to read. |
| 1 | The data, the settings or a folder are at fault, or a check failed. The message says which. |
| 2 | The command was typed wrongly, for example with an unknown option. |
| 130 | You stopped the command with Ctrl-C. |
"""


def _sections(group: TyperGroup) -> Iterator[str]:
    for name, page in TASK_PAGES.items():
        command = group.commands[name]
        context = typer.Context(command, help_option_names=[])
        yield get_docs_for_click(obj=command, ctx=context, indent=1, call_prefix="mlv")
        yield f"See also {page}.\n\n"


def commands_page() -> str:
    group = typer.main.get_command(app)
    assert isinstance(group, TyperGroup)
    contents = [
        f"| [`mlv {name}`](#mlv-{name}) | {group.commands[name].short_help} |\n"
        for name in TASK_PAGES
    ]
    parts = [_OPENING, "\n| Command | What it is for |\n| --- | --- |\n", *contents, "\n"]
    return with_abbreviations("".join([*parts, *_sections(group), _EXIT_STATUSES]))


if __name__ == "__main__":
    (Path(sys.argv[1]) / "commands.md").write_text(commands_page(), encoding="utf-8")
