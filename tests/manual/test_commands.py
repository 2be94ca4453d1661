from pathlib import Path

import pytest
import typer

from pipelines.cli import app, main
from pipelines.reference import TASK_PAGES, commands_page

PAGE = Path(__file__).parents[2] / "docs/reference/commands.md"
COMMANDS = typer.main.get_command(app).commands


def test_the_page_of_commands_is_current():
    assert PAGE.read_text(encoding="utf-8") == commands_page(), "run `make docs`"


def test_every_command_is_on_the_page():
    assert set(TASK_PAGES) == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_and_option_has_a_help_text(name):
    assert [p.name for p in COMMANDS[name].params if not (p.help or "").endswith(".")] == []


def test_the_list_of_commands_cuts_no_summary_short(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    with pytest.raises(SystemExit):
        main(["--help"])
    listed = capsys.readouterr().out.partition("Commands:")[2]
    assert "verify" in listed
    assert "..." not in listed
