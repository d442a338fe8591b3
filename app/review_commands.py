"""The analyst's work, from the command line."""

import getpass
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Option

from smallarea.app.options import ConfidentialOption, MonthOption, SurveyOption
from smallarea.app.terminal import show_table
from smallarea.core.errors import InputError
from smallarea.core.names import DOMAIN_KEYS, EVENT, Choice

if TYPE_CHECKING:
    from smallarea.operations.items import Item

review = typer.Typer(no_args_is_help=True, help="List, decide and approve flagged estimates.")

StateOption = Annotated[str, Option(metavar="CODE", help="A two-digit FIPS code.")]
IndustryOption = Annotated[str, Option(metavar="CODE")]
AreaOption = Annotated[str, Option(metavar="CODE", help="For CES. By default statewide.")]
ElementOption = Annotated[str, Option(metavar="CODE", help="For JOLTS: JO, HI, QU, LD, OS or TS.")]
ReasonOption = Annotated[str, Option(metavar="TEXT", help="Why. It is kept with the decision.")]
AuthorOption = Annotated[str | None, Option(metavar="NAME", help="By default your login name.")]
DryRunOption = Annotated[bool, Option("--dry-run", help="Show its effect, and decide nothing.")]


@review.command("list")
def list_items(
    survey: SurveyOption,
    month: MonthOption,
    status: Annotated[str, Option(help="Such as open or reopened. By default all.")] = "",
    confidential: ConfidentialOption = False,
) -> None:
    """Show a month's review list, most important first."""
    from smallarea.core.settings import load_settings
    from smallarea.store.database import open_database
    from smallarea.store.exports import Selection, export_table

    with open_database(load_settings()) as database, database.connect() as connection:
        releases = Selection(survey, month, month).releases(connection)
        rows = export_table(connection, "review", survey, releases, confidential)
    figures = [
        "direct",
        "model_estimate",
        "p_value",
        "jobs_at_stake",
        "expected_gain",
        "flag_reason",
        "status",
    ]
    rows = rows[rows["status"] == status] if status else rows
    show_table(rows[[*DOMAIN_KEYS[survey], *figures]], f"Release {releases[0]}: {len(rows)} items")


@review.command()
def show(
    survey: SurveyOption,
    month: MonthOption,
    state: StateOption,
    industry: IndustryOption,
    area: AreaOption = "",
    element: ElementOption = "",
    confidential: Annotated[bool, Option("--confidential", help="Show its reports too.")] = False,
) -> None:
    """Show one domain: why it was flagged, its history and its decisions."""
    from smallarea.app.site.domain_page import domain_page
    from smallarea.core.settings import load_settings
    from smallarea.store.database import open_database
    from smallarea.store.exports import Selection

    item = _item(survey, month, state, industry, area, element)
    with open_database(load_settings()) as database, database.connect() as connection:
        (release,) = Selection(survey, month, month).releases(connection)
        page = domain_page(connection, release, item, confidential)
    print(f"{page.title}, {month}. {page.why}")
    print(page.normal)
    shown = ["month", "direct", "model_estimate", "model_lower", "model_upper", "level", "census"]
    tables = {
        "Why this number": page.parts,
        "History": page.history[shown].tail(13).dropna(axis="columns", how="all"),
        "Events": page.events[["month", "name", "jobs", "reason"]],
        "Most influential reports": page.reports,
        "Decisions": page.decisions,
    }
    for title, rows in tables.items():
        if len(rows):
            show_table(rows, title)


@review.command()
def decide(
    survey: SurveyOption,
    month: MonthOption,
    state: StateOption,
    industry: IndustryOption,
    use: Annotated[Literal["model", "direct"], Option(help="The estimate to publish.")],
    reason: ReasonOption,
    area: AreaOption = "",
    element: ElementOption = "",
    author: AuthorOption = None,
    dry_run: DryRunOption = False,
) -> None:
    """Keep the model, or use the direct estimate."""
    _decide(_item(survey, month, state, industry, area, element), use, author, reason, "", dry_run)


@review.command("set-aside")
def set_aside(
    survey: SurveyOption,
    month: MonthOption,
    state: StateOption,
    industry: IndustryOption,
    unit: Annotated[str, Option(help="The report's unit.")],
    reason: ReasonOption,
    area: AreaOption = "",
    element: ElementOption = "",
    author: AuthorOption = None,
    dry_run: DryRunOption = False,
) -> None:
    """Treat one report as atypical, and fit its industry again."""
    item = _item(survey, month, state, industry, area, element)
    _decide(item, "set_aside", author, reason, unit, dry_run)


@review.command()
def event(
    month: MonthOption,
    state: StateOption,
    industry: IndustryOption,
    jobs: Annotated[float, Option(help="The change, such as -5000 for a strike.")],
    reason: ReasonOption,
    survey: SurveyOption = "ces",
    area: AreaOption = "",
    author: AuthorOption = None,
    dry_run: DryRunOption = False,
) -> None:
    """Enter a change in CES employment that is known from outside the sample."""
    item = _item(survey, month, state, industry, area, "")
    _decide(item, "event", author, reason, EVENT, dry_run, jobs)


@review.command()
def undo(
    survey: SurveyOption,
    month: MonthOption,
    state: StateOption,
    industry: IndustryOption,
    reason: ReasonOption,
    unit: Annotated[str, Option(help="To bring back a report that was set aside.")] = "",
    event: Annotated[bool, Option("--event", help="To take an event back.")] = False,
    area: AreaOption = "",
    element: ElementOption = "",
    author: AuthorOption = None,
) -> None:
    """Take a decision back."""
    _decide(
        _item(survey, month, state, industry, area, element),
        "undo",
        author,
        reason,
        EVENT if event else unit,
    )


@review.command()
def approve(
    survey: SurveyOption,
    month: MonthOption,
    note: Annotated[str, Option(metavar="TEXT")] = "",
    leave_open: Annotated[bool, Option("--leave-open", help="Though items are open.")] = False,
    author: AuthorOption = None,
) -> None:
    """Sign off a month's current release."""
    from smallarea.core.settings import load_settings
    from smallarea.operations import approving
    from smallarea.store.database import open_database

    settings, name = load_settings(), author or getpass.getuser()
    with open_database(settings) as database:
        release = approving.approve(
            database, survey, month, name, settings.review, note, leave_open
        )
    print(f"Approved release {release}.")


def _item(survey: str, month: str, state: str, industry: str, area: str, element: str) -> "Item":
    from smallarea.operations.items import Item

    if bool(element) != (survey == "jolts") or (area and survey == "jolts"):
        raise InputError("A CES domain may have --area, and a JOLTS one needs --element.")
    area = area.zfill(5) if survey == "ces" else ""
    return Item(survey, month, state.zfill(2), industry, area, element.upper())


def _decide(
    item: "Item",
    choice: Choice,
    author: str | None,
    reason: str,
    unit: str = "",
    dry_run: bool = False,
    jobs: float | None = None,
) -> None:
    from smallarea.core.settings import load_settings
    from smallarea.operations import deciding
    from smallarea.operations.effects import effect_of
    from smallarea.store.database import open_database

    name, proposal = author or getpass.getuser(), deciding.Proposal([item], choice, unit, jobs=jobs)
    with open_database(load_settings()) as database:
        if dry_run:
            rows = effect_of(database, proposal, name)
            show_table(rows[[*DOMAIN_KEYS[item.survey], "before", "after", "effect"]], "Effect")
            print("Nothing was decided.")
        else:
            release = deciding.carry_out(database, proposal, name, reason)
            print(f"Published release {release}, with totals and later months in line.")
