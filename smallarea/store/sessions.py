"""What an office's server, or a pooler in front of it, may do to a session."""

from sqlalchemy import Connection, Engine, text

from smallarea.store.frames import driver

# Which of these exist depends on the server's version.
_LIFT = """
SELECT set_config(name, '0', true) FROM pg_settings WHERE name IN (
    'statement_timeout', 'lock_timeout', 'transaction_timeout',
    'idle_in_transaction_session_timeout')
"""


def lift_time_limits(connection: Connection) -> None:
    """Let the current transaction, and no other, wait or idle for as long as it needs."""
    connection.execute(text(_LIFT))


def shares_sessions(engine: Engine) -> bool:
    """Say whether a pooler hands sessions from client to client between transactions."""
    with engine.connect() as first, engine.connect() as second:
        # A pooler makes up the process id that it gives a client.
        if _session(first) == driver(first).info.backend_pid:
            return False
        mine, theirs = ({_session(each), _session(each)} for each in (first, second))
        return len(mine | {_session(first)}) > 1 or len(theirs) > 1 or mine == theirs


def _session(connection: Connection) -> int:
    with connection.begin():
        return int(connection.execute(text("SELECT pg_backend_pid()")).scalar_one())
