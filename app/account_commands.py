"""The review site's accounts."""

import sys
from typing import Annotated

import typer
from typer import Argument, Option

from smallarea.app.terminal import show_table
from smallarea.core.names import Role

account = typer.Typer(no_args_is_help=True, help="Manage the review site's accounts.")


@account.command()
def add(
    name: Annotated[str, Argument(metavar="NAME")],
    role: Annotated[Role, Option(help="Only an analyst decides, approves and sees reports.")],
) -> None:
    """Add an account, or reset one. The password is asked for, or read from standard input."""
    from smallarea.core.settings import load_settings
    from smallarea.store.accounts import save_account
    from smallarea.store.database import open_database

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    with open_database(load_settings()) as database, database.begin() as connection:
        save_account(connection, name, role, password)
    print(f"{name} can sign in as {'an' if role == 'analyst' else 'a'} {role}.")


@account.command()
def remove(name: Annotated[str, Argument(metavar="NAME")]) -> None:
    """Remove an account, and end its sessions. Its decisions keep its name."""
    from smallarea.core.settings import load_settings
    from smallarea.store.accounts import remove_account
    from smallarea.store.database import open_database

    with open_database(load_settings()) as database, database.begin() as connection:
        remove_account(connection, name)
    print(f"Removed {name}.")


@account.command("list")
def list_all() -> None:
    """List the accounts."""
    from smallarea.core.settings import load_settings
    from smallarea.store.accounts import list_accounts
    from smallarea.store.database import open_database

    with open_database(load_settings()) as database, database.connect() as connection:
        show_table(list_accounts(connection))
