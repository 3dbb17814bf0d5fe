"""Time and memory, for docs/performance.md.

A benchmark is a generator of `Ratio` rows. Each compares two measurements from the same run, so it
depends less on the machine than a time would.

Two things need qdep's private names: emptying its cache, in `harness`, and timing the checks on
data, in `real_tables`. All else uses the public interface.
"""
