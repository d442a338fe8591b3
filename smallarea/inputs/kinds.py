"""The input tables. One definition drives reading a file, storing it and validating a run."""

from collections.abc import Collection, Container
from dataclasses import dataclass, replace
from typing import Literal

from smallarea.core.months import MONTH_PATTERN


@dataclass(frozen=True)
class Column:
    """An input column.

    A `count` is a number of jobs or events and a `whole` one has no fraction. `optional` columns
    may be left out of a file, and `nullable` ones left empty; `default` fills both. A code must
    match `pattern`, which `form` puts in words. Digits are zero-filled to `width` if at least
    `padded_from` of them are left. Numbers are at least `minimum`, or above it if `strict`.
    A column that was `added_later` is not filled in, so a file without it stays the same load.
    """

    name: str
    type: Literal["month", "code", "real", "count", "whole", "flag"]
    optional: bool = False
    nullable: bool = False
    default: str | None = None
    pattern: str = r"^\S+$"
    form: str = "a code with no spaces"
    width: int = 0
    padded_from: int = 1
    case: Literal["upper", "lower"] | None = None
    minimum: float | None = 0
    strict: bool = False
    added_later: bool = False

    @property
    def numeric(self) -> bool:
        return self.type in ("real", "count", "whole")

    @property
    def too_small(self) -> str:
        """Say what is wrong with a number that misses `minimum`."""
        if self.strict:
            return f"is not above {self.minimum:g}"
        return f"is below {self.minimum:g}" if self.minimum else "is negative"


@dataclass(frozen=True)
class Kind:
    """An input table, named as in the database.

    `covariates` keeps further numeric columns. A file needs at least one of the columns `any_of`.
    No message may show a value or a key of a `confidential` table.
    """

    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    covariates: bool = False
    any_of: tuple[str, ...] = ()
    confidential: bool = False

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if not column.optional]

    def names_in(self, names: Container[str]) -> list[str]:
        return [name for name in self.names if name in names]

    def lacking(self, names: Collection[str]) -> list[str]:
        """List what a header still needs to be of this kind."""
        missing = [name for name in self.required if name not in names]
        if self.any_of and not set(self.any_of) & set(names):
            missing.append(" or ".join(self.any_of))
        return missing


MONTH = Column("month", "month", pattern=MONTH_PATTERN, form="a month, YYYY-MM")
STATE = Column("state", "code", pattern=r"^[0-9]{2}$", form="a two-digit FIPS code", width=2)
AREA = Column(
    "area",
    "code",
    optional=True,
    default="00000",
    pattern=r"^[0-9]{5}$",
    form="five digits",
    width=5,
)
# Only a code such as 05000000 can lose a zero; a short one is the user's own.
INDUSTRY = Column("industry", "code", width=8, padded_from=7)
CLOSING = Column(
    "closing",
    "code",
    optional=True,
    nullable=True,
    pattern=r"^(?:preliminary|final)$",
    form="preliminary or final",
    case="lower",
)
VARIANCE = Column("variance", "real", nullable=True)
RESPONDENTS = Column("respondents", "whole")

CENSUS = Kind(
    "census",
    (
        *(MONTH, STATE, AREA, INDUSTRY, Column("employment", "count", nullable=True)),
        Column("from_qcew", "flag", optional=True, default="false", added_later=True),
    ),
    key=("month", "state", "area", "industry"),
)
CES_DIRECT = Kind(
    "ces_direct",
    (
        MONTH,
        CLOSING,
        STATE,
        AREA,
        INDUSTRY,
        Column("ratio", "real", nullable=True, strict=True),
        replace(VARIANCE, optional=True),
        replace(RESPONDENTS, optional=True, nullable=True),
    ),
    key=("month", "closing", "state", "area", "industry"),
    covariates=True,
)

_JOLTS_INDUSTRY = Column("industry", "code", width=6, padded_from=6)
_JOLTS_KEY = (
    MONTH,
    CLOSING,
    Column(
        "element",
        "code",
        pattern=r"^(?:JO|HI|QU|LD|OS|TS)$",
        form="one of JO, HI, QU, LD, OS and TS",
        case="upper",
    ),
    Column(
        "state",
        "code",
        pattern=r"^(?:[0-9]{2}|[A-Z][A-Z0-9_]*)$",
        form="a two-digit FIPS code, a region or 00",
        width=2,
        case="upper",
    ),
    _JOLTS_INDUSTRY,
)
JOLTS_DIRECT = Kind(
    "jolts_direct",
    (
        *_JOLTS_KEY,
        Column("estimate", "count", nullable=True),
        VARIANCE,
        RESPONDENTS,
        Column("employment", "count", optional=True, nullable=True),
        Column("synthetic", "count", nullable=True),
    ),
    key=tuple(column.name for column in _JOLTS_KEY),
)
JOLTS_OFFICIAL = Kind(
    "jolts_official",
    (
        *_JOLTS_KEY,
        Column("total", "count", strict=True),
        Column("from_bls", "flag", optional=True, default="false"),
    ),
    JOLTS_DIRECT.key,
)
# Kept for reference. No run reads it, since the estimates are not seasonally adjusted.
JOLTS_ADJUSTED = replace(JOLTS_OFFICIAL, name="jolts_official_adjusted")
JOLTS_REGIONS = Kind(
    "jolts_regions",
    (
        Column("state", "code", pattern=r"^(?!00)[0-9]{2}$", form=STATE.form, width=2),
        Column(
            "region",
            "code",
            pattern=r"^[A-Z][A-Z0-9_]*$",
            form="a code that starts with a letter",
            case="upper",
        ),
    ),
    key=("state",),
)
JOLTS_CROSSWALK = Kind(
    "jolts_crosswalk",
    (_JOLTS_INDUSTRY, Column("ces_industries", "code", width=8, padded_from=7)),
    key=("industry",),
)

_UNIT, _STRATUM = (
    Column(name, "code", pattern=r"\S", form="a name") for name in ("unit", "stratum")
)
_EMPLOYER = replace(_UNIT, name="employer", optional=True, nullable=True, added_later=True)
_WEIGHT = Column("weight", "real", minimum=1)
CES_REPORTS = Kind(
    "ces_reports",
    (
        *(MONTH, CLOSING, _UNIT, STATE, AREA, INDUSTRY, _STRATUM, _WEIGHT),
        Column("employment", "count", nullable=True),
        Column("previous_employment", "count", nullable=True),
        Column("atypical", "flag", optional=True, default="false"),
        _EMPLOYER,
    ),
    key=("month", "closing", "unit"),
    confidential=True,
)
BIRTH_DEATH = Kind(
    "birth_death",
    (MONTH, STATE, AREA, INDUSTRY, Column("net_jobs", "count", minimum=None)),
    key=CENSUS.key,
)
EVENTS = Kind(
    "events",
    (
        *(MONTH, STATE, AREA, INDUSTRY, Column("jobs", "count", minimum=None)),
        Column("reason", "code", pattern=r"\S", form="a reason"),
    ),
    key=CENSUS.key,
)
_ELEMENTS = ("jo", "hi", "qu", "ld", "os", "ts")
_SIZES = (
    Column("employment", "count"),
    Column("previous_employment", "count", optional=True, nullable=True),
)
JOLTS_REPORTS = Kind(
    "jolts_reports",
    (
        *(MONTH, CLOSING, _UNIT, STATE, _JOLTS_INDUSTRY, _STRATUM, _WEIGHT, *_SIZES),
        *(Column(name, "count", optional=True, nullable=True) for name in _ELEMENTS),
        _EMPLOYER,
    ),
    key=CES_REPORTS.key,
    any_of=_ELEMENTS,
    confidential=True,
)
ESTABLISHMENTS = Kind(
    "establishments",
    (MONTH, _UNIT, STATE, _JOLTS_INDUSTRY, *_SIZES),
    key=("month", "unit"),
    confidential=True,
)
# Read by a backtest, and never stored.
JOLTS_TRUTH = Kind(
    "jolts_truth",
    (*(column for column in _JOLTS_KEY if column is not CLOSING), Column("level", "count")),
    key=("month", "element", "state", "industry"),
)
NAMES = Kind(
    "names",
    (
        Column("list", "code", pattern=r"^[a-z_]+$", form="state, area or industry", case="lower"),
        Column("code", "code"),
        Column("name", "code", pattern=r"\S", form="a name"),
    ),
    key=("list", "code"),
)
HIERARCHY = Kind(
    "hierarchy",
    (
        Column(
            "list",
            "code",
            pattern=r"^(?:industry|jolts_industry|area)$",
            form="industry, jolts_industry or area",
            case="lower",
        ),
        replace(INDUSTRY, name="code"),
        replace(INDUSTRY, name="parent", nullable=True),
        Column("crosses_states", "flag", optional=True, default="false"),
    ),
    key=("list", "code"),
)

KINDS = (
    *(CENSUS, CES_DIRECT, CES_REPORTS, BIRTH_DEATH, EVENTS),
    *(JOLTS_DIRECT, JOLTS_REPORTS, ESTABLISHMENTS, JOLTS_OFFICIAL, JOLTS_REGIONS, JOLTS_CROSSWALK),
    *(JOLTS_ADJUSTED, NAMES, HIERARCHY),
)
