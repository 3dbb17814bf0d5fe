"""Time and memory, for docs/performance.md.

A benchmark is a generator of `Ratio` rows. Most compare two measurements from the same run, and so
depend less on the machine than a time would. A few compare one with a fixed limit.

Two things need qdep's private names: emptying its cache, in `harness`, and timing the checks on
data, in `real_tables`. All else uses the public interface.
"""
