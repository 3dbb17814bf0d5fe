"""Run every benchmark, or those named, and print the ratios. A full run updates the manual."""

import sys

import cluster
import features
import nulls
import pairs
import real_tables
import tables
from harness import Benchmark, machine
from pages import publish

BENCHMARKS: list[Benchmark] = [
    real_tables.real,
    real_tables.checkerboard,
    real_tables.shifts,
    real_tables.small_pvalues,
    real_tables.screen,
    real_tables.checks,
    features.omnibus,
    features.conditions,
    features.against_phik,
    features.in_time,
    nulls.draws,
    nulls.middling_draws,
    nulls.threads,
    nulls.large_draws,
    nulls.rivals,
    tables.wide,
    tables.tall,
    tables.missing,
    tables.maps,
    tables.more_pairs,
    cluster.streaming,
    pairs.long,
    pairs.more_rows,
    pairs.start_up,
    pairs.interruption,
]

if __name__ == "__main__":
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"Unknown benchmarks {sorted(unknown)}. Choose from {', '.join(by_name)}.")
    lines = [machine(), "", "| Work | Measured | Ratio | Target |", "|---|---|---|---|"]
    for name in sys.argv[1:] or by_name:
        for ratio in by_name[name]():
            lines.append(str(ratio))
            print(ratio, file=sys.stderr, flush=True)
    if sys.argv[1:]:
        print("\n".join(lines))
    else:
        publish("performance.md", "benchmarks", "\n".join(lines))
