"""Ranks, grids, nulls, p-values, barriers and pairs. Arrays in, arrays out."""
