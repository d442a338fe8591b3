"""Running Great Expectations suites on frames, and the checks that every input shares."""

import hashlib
import os
import pickle
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from smallarea.inputs.kinds import Column, Kind
from smallarea.inputs.validation.findings import Finding, origin

# Read when Great Expectations is imported.
os.environ["GX_ANALYTICS_ENABLED"] = "false"

import great_expectations as gx
from great_expectations import expectations as gxe
from great_expectations.data_context.types.base import ProgressBarsConfig


@dataclass(frozen=True)
class Check:
    """An expectation, and in plain words what its failure means. Only a fatal one stops a run."""

    cause: str
    expectation: Any
    fatal: bool = True


@dataclass(frozen=True)
class _Outcome:
    success: bool
    positions: list[int]
    crash: str | None


_CHECKS_REMEMBERED = 500
_recent: dict[str, _Outcome] = {}
_ONE_AT_A_TIME = threading.Lock()


class Suite:
    """The checks on one frame. A failing row is named by its `key` columns and its origin."""

    def __init__(self, name: str, rows: pd.DataFrame, key: Sequence[str]) -> None:
        self.name, self.key = name, list(key)
        self.rows = rows.reset_index(drop=True)
        self.checks: list[Check] = []
        self.confidential = False

    @classmethod
    def of_input(cls, kind: Kind, rows: pd.DataFrame) -> "Suite":
        """Return the checks that an input's definition implies."""
        suite = cls(kind.name, rows, [name for name in kind.key if name != "closing"])
        suite.confidential = kind.confidential
        unique = (
            gxe.ExpectCompoundColumnsToBeUnique(column_list=suite.key)
            if len(suite.key) > 1
            else gxe.ExpectColumnValuesToBeUnique(column=suite.key[0])
        )
        suite.checks.append(Check("duplicate key", unique))
        for column in kind.columns:
            if column.name in rows or not column.optional:
                suite.checks += _column_checks(column)
        return suite

    def forbid(self, cause: str, bad: "pd.Series[bool]", *, fatal: bool = True) -> None:
        """Fail on the rows where `bad`, a rule across columns or tables, is true."""
        name = f"rule_{len(self.checks)}"
        self.rows[name] = bad.to_numpy(dtype=bool, na_value=False)
        expectation = gxe.ExpectColumnValuesToBeInSet(column=name, value_set=[False])
        self.checks.append(Check(cause, expectation, fatal))

    def require(self, cause: str, present: "pd.Series[bool]") -> None:
        """Fail unless `present` holds on some row. Value checks alone pass on an empty frame."""
        name = f"rule_{len(self.checks)}"
        self.rows[name] = present.to_numpy(dtype=bool, na_value=False)
        expectation = gxe.ExpectColumnDistinctValuesToContainSet(column=name, value_set=[True])
        self.checks.append(Check(cause, expectation))

    def name_rows(self, positions: Sequence[int]) -> list[str]:
        """Return, for instance, `2023-01 01 00000 20000000 (direct.csv, row 17)`."""
        if not len(positions):
            return []
        naming = self.rows.filter(items=[*self.key, "file", "source_row", "row_id"])
        rows = naming.iloc[sorted(positions)].to_dict("records")
        key = [] if self.confidential else self.key
        return [(" ".join(str(row[name]) for name in key) + origin(row)).strip() for row in rows]


def replaced_by_reports(reports: pd.DataFrame, supplied: pd.DataFrame) -> Suite:
    """Note the industries whose supplied estimates give way to their reports."""
    suite = Suite("supplied estimates", supplied[["industry"]].drop_duplicates(), ["industry"])
    reported = suite.rows["industry"].isin(reports["industry"].unique())
    suite.forbid("not used, since the industry has reports", reported, fatal=False)
    return suite


def run_suites(suites: Sequence[Suite]) -> list[Finding]:
    """Return the result of every check."""
    with _ONE_AT_A_TIME:
        return [
            _finding(suite, check, outcome)
            for suite in suites
            for check, outcome in zip(suite.checks, _outcomes(suite), strict=True)
        ]


def _outcomes(suite: Suite) -> list[_Outcome]:
    """Run the checks that have not just been run on the very same values.

    A backfill's months share their census, and each is checked when planned and when published.
    """
    digests = {name: _digest(suite.rows[name]) for name in suite.rows.columns}
    keys = [_key(check, digests) for check in suite.checks]
    new = {key: check for key, check in zip(keys, suite.checks, strict=True) if key not in _recent}
    known = {key: _recent.pop(key) for key in set(keys) - set(new)}
    if new:
        known |= zip(new, _validated(suite, list(new.values())), strict=True)
    _recent.update({key: each for key, each in known.items() if each.crash is None})
    for key in list(_recent)[:-_CHECKS_REMEMBERED]:
        del _recent[key]
    return [known[key] for key in keys]


def _digest(column: pd.Series) -> str:
    """Pickling loses nothing, where pandas's own hash takes 1 and "1" for the same."""
    return hashlib.sha256(pickle.dumps(column.array)).hexdigest()


def _key(check: Check, digests: dict[str, str]) -> str:
    asked = check.expectation.dict(exclude={"meta"}, exclude_defaults=True)
    names = [asked["column"]] if "column" in asked else asked.get("column_list", digests)
    return repr([check.expectation.expectation_type, asked, [digests.get(name) for name in names]])


@cache
def _batches() -> Any:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("inputs").add_dataframe_asset("rows")
    return asset.add_batch_definition_whole_dataframe("run")


def _validated(suite: Suite, checks: Sequence[Check]) -> list[_Outcome]:
    for number, check in enumerate(checks):
        check.expectation.meta = {"number": number}
    validation = (
        _batches()
        .get_batch({"dataframe": suite.rows})
        .validate(
            gx.ExpectationSuite(suite.name, [each.expectation for each in checks]),
            result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False},
        )
    )
    outcomes = {
        each.expectation_config.meta["number"]: _Outcome(
            bool(each.success),
            each.result.get("unexpected_index_list") or [],
            _crash(each.exception_info),
        )
        for each in validation.results
    }
    return [outcomes[number] for number in range(len(checks))]


def _finding(suite: Suite, check: Check, outcome: _Outcome) -> Finding:
    kind = check.expectation.expectation_type
    # A check that crashed has checked nothing, so it stops the run whatever its severity.
    if crash := outcome.crash:
        cause = f"could not check whether {check.cause}" + f" ({crash})" * (not suite.confidential)
        return Finding(suite.name, cause, kind, fatal=True, success=False, rows=[])
    rows = suite.name_rows(outcome.positions)
    return Finding(suite.name, check.cause, kind, check.fatal, outcome.success, rows)


def _crash(info: Any) -> str | None:
    reports = [info] if "raised_exception" in info else list(info.values())
    return next(
        (str(each["exception_message"]) for each in reports if each["raised_exception"]), None
    )


def _column_checks(column: Column) -> list[Check]:
    name, checks = column.name, []
    if not column.nullable:
        checks.append(Check(f"{name} is missing", gxe.ExpectColumnValuesToNotBeNull(column=name)))
    if column.type == "code":
        matches = gxe.ExpectColumnValuesToMatchRegex(column=name, regex=column.pattern)
        checks.append(Check(f"{name} is not {column.form}", matches))
    if column.numeric:
        finite = gxe.ExpectColumnValuesToNotBeInSet(column=name, value_set=[np.inf, -np.inf])
        checks.append(Check(f"{name} is not a finite number", finite))
    if column.numeric and column.minimum is not None:
        in_range = gxe.ExpectColumnValuesToBeBetween(
            column=name, min_value=column.minimum, strict_min=column.strict
        )
        checks.append(Check(f"{name} {column.too_small}", in_range))
    return checks
