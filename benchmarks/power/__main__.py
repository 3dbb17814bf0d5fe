"""Run every study of power, or those named, and rewrite their tables in docs/power.md."""

import qdep
from benchmarks.command_line import log_duration, log_qdep_location, parse_arguments
from benchmarks.manual import Manual
from benchmarks.power import rivals, studies

STUDIES = {
    "papers_models": studies.papers_models,
    "other_shapes": studies.other_shapes,
    "tails_against_dyadic": studies.tails_against_dyadic,
}


def main() -> None:
    arguments = parse_arguments(__doc__, "studies", STUDIES)
    log_qdep_location()
    qdep.plugins.register(rivals)

    manual = Manual(dry_run=arguments.dry_run)
    for name in arguments.names or STUDIES:
        with log_duration(name):
            STUDIES[name](manual)


if __name__ == "__main__":
    main()
