"""Columns in, labelled results out: pandas, xarray, broadcasting and Dask."""
