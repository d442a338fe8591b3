"""The demo: simulated surveys, run for real, in a home of their own."""

import os
import shutil
import sys
from functools import cache

from smallarea.app.run_commands import prefect_session
from smallarea.core.home import home_folder

_NEXT = """
Next, with --demo to stay in the demo's database:
  {command} --demo status
  {command} --demo export estimates --survey ces --out estimates.csv
  {command} --demo run --survey ces --month 2024-12 --model fh_gvf
  {command} --demo account add yourname --role analyst
  {command} --demo serve

The simulated files are in {inputs}. Load your own with `{command} load PATH`."""


@cache
def enter_demo_home() -> None:
    """Set the user's database and settings aside, so made-up figures never reach them."""
    home = home_folder() / "demo"
    for name in [name for name in os.environ if name.upper().startswith("SMALLAREA_")]:
        del os.environ[name]
    os.environ.update(SMALLAREA_HOME=str(home), SMALLAREA_CONFIG=os.devnull)
    os.environ["SMALLAREA_SEASONAL__METHOD"] = "projected"


def demo() -> None:
    """Simulate a small CES and JOLTS, run them, and compare the results with the truth."""
    from smallarea.app import demo_surveys
    from smallarea.core.home import private_folder
    from smallarea.core.settings import load_settings
    from smallarea.store.database import open_database

    enter_demo_home()
    inputs = private_folder("inputs")
    print("Starting Postgres and Prefect. Every figure below is simulated.", flush=True)
    with open_database(load_settings()) as database, prefect_session():
        demo_surveys.show_ces(database, inputs)
        demo_surveys.show_jolts(database, inputs)
    command = "smallarea" if shutil.which("smallarea") else sys.argv[0]
    print(_NEXT.format(command=command, inputs=inputs))
