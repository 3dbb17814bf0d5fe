"""The level of each kind of p-value and the coverage of each interval, as tables for the manual.

A *run* is one simulated data set. Many runs are tested in one call, as the cells of a map. The
*level* of a test is the share of runs that it rejects when there is nothing to find.

Only `far_tails` needs qdep's private names.
"""
