"""Running a job over cells or pairs, in memory or on Dask."""
