"""What `mlv run` must not leave unsaid, although the run succeeded."""

import dagster as dg

from pipelines.terminal import say


def show_warnings(result: dg.ExecuteInProcessResult) -> None:
    """Repeats what the assets' metadata says of stale tables and of the mirror."""
    stale = []
    for event in result.get_asset_materialization_events():
        made = event.step_materialization_data.materialization
        if "stale" in made.metadata:
            stale.append(made.asset_key.to_user_string())
            say(f"Warning: {made.metadata['stale'].value}", "bold yellow")
        if "mirror_fault" in made.metadata:
            say(f"Warning: {made.metadata['mirror_fault'].value}", "bold yellow")
        if "mirror" in made.metadata:
            say(f"Every release has been copied to the mirror {made.metadata['mirror'].value}.")
    if stale:
        selection = ",".join(f"+{name}" for name in stale)
        say(f"To refresh those tables first, run again with --select {selection}", "bold yellow")
