"""The `smallarea` command. Commands import the library when they run, so `--help` is instant."""

import atexit
import gc
import signal
import sys
from typing import Annotated

import typer

from smallarea.app import (
    account_commands,
    data_commands,
    demo,
    evaluate_command,
    history_commands,
    load_command,
    model_commands,
    review_commands,
    run_commands,
    serve_command,
    simulate_command,
)
from smallarea.core.errors import SmallAreaError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    demo.demo,
    load_command.load,
    run_commands.run,
    run_commands.cycle,
    run_commands.backfill,
    run_commands.benchmark,
    data_commands.status,
    data_commands.export,
    history_commands.compare,
    history_commands.reproduce,
    serve_command.serve,
    history_commands.backup,
    history_commands.restore,
    model_commands.fit,
    model_commands.models,
    evaluate_command.evaluate,
    simulate_command.simulate,
):
    app.command()(command)
app.add_typer(review_commands.review, name="review")
app.add_typer(account_commands.account, name="account")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("smallarea"))
        raise typer.Exit


@app.callback()
def _before_any_command(
    use_demo: Annotated[
        bool, typer.Option("--demo", help="Use the demo's database, not your own.")
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Monthly small-area labour statistics. Start with `smallarea demo`."""
    if use_demo:
        demo.enter_demo_home()


def main() -> None:
    """Run the command line. A user's error is one message and exit status 1."""
    # Unwind as for Ctrl-C, so that workers and servers are stopped.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # The libraries make a million lasting objects, which Python would otherwise search for garbage
    # many times while it imports them, and again on the way out.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="smallarea")
    except SmallAreaError as error:
        sys.exit(f"Error: {error}")
