"""The review site's accounts. Only a salted scrypt hash of a password is stored."""

import hashlib
import re
from dataclasses import dataclass, field

import pandas as pd
from sqlalchemy import Connection, text
from werkzeug.security import check_password_hash, generate_password_hash

from smallarea.core.errors import InputError
from smallarea.core.names import Role
from smallarea.store.frames import query

_SHORTEST_PASSWORD = 10


@dataclass(frozen=True)
class Account:
    name: str
    role: Role
    password_hash: str = field(repr=False)

    @property
    def token(self) -> str:
        """What a session holds. It changes with the password, which ends the old sessions."""
        return f"{hashlib.sha256(self.password_hash.encode()).hexdigest()[:32]}:{self.name}"


def save_account(connection: Connection, name: str, role: Role, password: str) -> None:
    """Add an account, or give one a new role and password."""
    if not re.fullmatch(r"\w[\w .@'-]{0,79}", name) or name != name.strip():
        raise InputError("A name has at most 80 letters, digits, spaces and . @ ' -")
    if len(password) < _SHORTEST_PASSWORD:
        raise InputError(f"A password has at least {_SHORTEST_PASSWORD} characters.")
    connection.execute(
        text(
            "INSERT INTO accounts VALUES (:name, :role, :hash) ON CONFLICT (name) "
            "DO UPDATE SET role = excluded.role, password_hash = excluded.password_hash"
        ),
        {"name": name, "role": role, "hash": generate_password_hash(password)},
    )


def remove_account(connection: Connection, name: str) -> None:
    if not connection.execute(
        text("DELETE FROM accounts WHERE name = :name"), {"name": name}
    ).rowcount:
        raise InputError(f"There is no account {name!r}.")


def list_accounts(connection: Connection) -> pd.DataFrame:
    return query(connection, "SELECT name, role FROM accounts ORDER BY name")


def find_account(connection: Connection, name: str) -> Account | None:
    statement = text("SELECT * FROM accounts WHERE name = :name")
    row = connection.execute(statement, {"name": name}).mappings().first()
    return None if row is None else Account(**row)


def authenticate(connection: Connection, name: str, password: str) -> Account | None:
    """An unknown name costs as much time as a wrong password, so neither shows which it was."""
    if (account := find_account(connection, name)) is None:
        generate_password_hash(password)
        return None
    return account if check_password_hash(account.password_hash, password) else None
