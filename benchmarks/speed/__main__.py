"""Run every benchmark, or those named, and print the ratios. Only a full run updates the manual."""

import warnings

import qdep
from benchmarks.command_line import log, log_duration, log_qdep_location, parse_arguments
from benchmarks.manual import Manual
from benchmarks.speed import cluster, features, matrices, nulls, pairs, real_tables
from benchmarks.speed.harness import TABLE_HEADER, Benchmark, describe_machine

BENCHMARKS: dict[str, Benchmark] = {
    "real": real_tables.default_matrices,
    "checkerboard": real_tables.checkerboard_ties,
    "shifts": features.shifts,
    "small_pvalues": pairs.small_pvalues,
    "screen": matrices.screen,
    "checks": real_tables.checks_on_data,
    "omnibus": features.omnibus,
    "conditions": features.strata_and_covariates,
    "against_phik": real_tables.against_phik,
    "in_time": features.blocks_and_intervals,
    "draws": nulls.draws_against_numpy,
    "middling_draws": nulls.middling_draws,
    "threads": nulls.threads,
    "large_draws": nulls.large_draws,
    "rivals": nulls.rival_tests,
    "wide": matrices.wide_table,
    "tall": matrices.tall_table,
    "missing": matrices.missing_values,
    "maps": matrices.map_against_matrix,
    "more_pairs": matrices.more_pairs,
    "streaming": cluster.streaming,
    "long": pairs.long_pair,
    "more_rows": pairs.more_rows,
    "start_up": pairs.start_up,
    "interruption": pairs.interruption,
}
"""The benchmarks by the names that the command line takes, in the order of the manual's table."""


def main() -> None:
    arguments = parse_arguments(__doc__, "benchmarks", BENCHMARKS)
    log_qdep_location()
    warnings.simplefilter("ignore", qdep.QdepWarning)

    lines = [describe_machine(), "", TABLE_HEADER]
    for name in arguments.names or BENCHMARKS:
        with log_duration(name):
            for ratio in BENCHMARKS[name]():
                row = ratio.to_markdown()
                lines.append(row)
                log(row)

    # The manual has one table for all the benchmarks, which a few rows must not replace.
    is_partial = bool(arguments.names)
    manual = Manual(dry_run=arguments.dry_run or is_partial)
    manual.publish_table("performance.md", "benchmarks", "\n".join(lines))


if __name__ == "__main__":
    main()
