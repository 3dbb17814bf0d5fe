"""What to tell users whose columns could not be freed of the covariates."""

import numpy as np

from qdep._input.health.column_names import LabelOf, names_of
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.conditioning.covariates import Fault
from qdep._tools.messages import listing


def describe_failures(column_sets: ColumnSets, label_of: LabelOf) -> list[str]:
    """Describe each cause for which the adjustment leaves no result."""
    faults = column_sets.columns.adjustment_faults
    covariates = listing(column_sets.conditions.given)
    failures = []

    determined = np.flatnonzero(faults == Fault.determined)
    if determined.size:
        failures.append(
            f"The values of {names_of(determined, label_of)} are determined by the covariates "
            f"{covariates}, so nothing of them is left to test. Leave them out, or use other "
            "covariates."
        )
    too_short = np.flatnonzero(faults == Fault.too_few_rows)
    if too_short.size:
        failures.append(
            f"The values of {names_of(too_short, label_of)} have too few rows to adjust for "
            f"{covariates}. Use fewer covariates."
        )
    nominal_pairs = column_sets.members[column_sets.cannot_be_adjusted]
    if nominal_pairs.size:
        failures.append(
            f"The values of {names_of(nominal_pairs, label_of)} are nominal, and two such cannot "
            "be adjusted for a quantity. Cut it into groups with pd.qcut, and use within=."
        )
    return failures


def describe_doubts(column_sets: ColumnSets, label_of: LabelOf) -> list[str]:
    """Describe each cause for which the adjustment may leave p-values that are too small."""
    columns = column_sets.columns
    members = column_sets.members
    covariates = listing(column_sets.conditions.given)
    is_nearly_determined = columns.adjustment_faults == Fault.nearly_determined
    was_seen_to_depend = columns.adjustment_faults == Fault.still_depends
    # A nominal column is never adjusted.
    still_depends = is_nearly_determined | was_seen_to_depend | columns.nominal

    # A test is valid as long as all its columns but one are free of the covariates.
    is_doubtful = column_sets.testable & (still_depends[members].sum(axis=1) > 1)
    is_too_coarse = is_doubtful & (is_nearly_determined[members].sum(axis=1) > 1)
    is_confounded = is_doubtful & ~is_too_coarse

    doubts = []
    if is_too_coarse.any():
        doubts.append(
            f"{names_of(members[is_too_coarse], label_of)} are almost determined by {covariates}. "
            "Ranks are too coarse for the little that is left, so p-values may be too small. "
            "Subtract a fitted curve from each, and test those residuals."
        )
    if is_confounded.any():
        doubts.append(
            f"{names_of(members[is_confounded], label_of)} still depend on {covariates} after the "
            "adjustment, so p-values may be too small. Cut the covariates into groups with "
            "pd.qcut, and add those as within=."
        )
    return doubts
