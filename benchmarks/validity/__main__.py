"""Measure every table of levels and coverages, or those named, and rewrite them in the manual."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

import qdep
from benchmarks.command_line import log_duration, log_qdep_location, parse_arguments
from benchmarks.manual import Manual, markdown
from benchmarks.validity import (
    basics,
    categories,
    conditions,
    intervals,
    pvalues,
    real_tables,
    reports,
)


class Table(NamedTuple):
    """The page that shows a table, and the function that measures it."""

    page: str
    measure: Callable[[], pd.DataFrame]


def _score_layouts() -> pd.DataFrame:
    # The import is local, since an older qdep lacks the private names that this table needs.
    from benchmarks.validity import layouts

    return layouts.score()


def _compare_far_tails() -> pd.DataFrame:
    # The import is local, so that the other tables can be measured on a qdep whose private
    # names differ.
    from benchmarks.validity import far_tails

    return far_tails.compare_estimators()


TABLES = {
    "false_alarms": Table("input.md", real_tables.false_alarms),
    "layouts": Table("input.md", _score_layouts),
    "reports": Table("explore.md", real_tables.false_findings),
    "reports_in_time": Table("explore.md", reports.false_findings),
    "panel_power": Table("explore.md", reports.power_on_panels),
    "basics": Table("pvalues.md", basics.level_and_power),
    "routes": Table("pvalues.md", pvalues.level_with_ties),
    "omnibus": Table("pvalues.md", pvalues.level_of_omnibus),
    "many_pairs": Table("pvalues.md", pvalues.findings_among_many_pairs),
    "tails": Table("pvalues.md", _compare_far_tails),
    "categories": Table("categories.md", categories.level_with_categories),
    "against_classics": Table("categories.md", categories.power_against_classics),
    "within": Table("groups.md", conditions.level_within_strata),
    "given": Table("groups.md", conditions.level_given_covariates),
    "between": Table("groups.md", conditions.level_between_units),
    "blocks": Table("time.md", conditions.level_on_series),
    "intervals": Table("time.md", intervals.coverage),
}
"""The tables by their names, on the command line and in the pages' ``<!-- name -->`` marks."""


def main() -> None:
    arguments = parse_arguments(__doc__, "tables", TABLES)
    log_qdep_location()
    warnings.simplefilter("ignore", qdep.QdepWarning)

    manual = Manual(dry_run=arguments.dry_run)
    for name in arguments.names or TABLES:
        table = TABLES[name]
        with log_duration(name):
            manual.publish_table(table.page, name, markdown(table.measure()))


if __name__ == "__main__":
    main()
