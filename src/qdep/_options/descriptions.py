"""What the docstrings of several calls say about their variables and their results."""

VARIABLES = {
    "Hashable": "hashable\n    The label of a column, or the name of a variable.",
    "ArrayLike": "array_like\n    One-dimensional. Series are aligned on their index.",
    "ArrayLike | None": (
        "array_like, optional\n"
        "    The second series. Without it, the first is tested against its own future."
    ),
    "pd.Series": "pandas.Series\n    Aligned with this Series, which is the first variable.",
    "xr.DataArray": "xarray.DataArray\n    Aligned with this array, which is the first variable.",
    "Any": (
        "hashable or xarray.DataArray\n"
        "    A label. For ``da.qdep``, which is itself the first variable, another array; "
        "and likewise for a Series."
    ),
}
"""The numpydoc type and description of a parameter that is a variable, by its annotation."""

RESULTS = {
    "q": (
        "q̄_n, with a dimension of levels for each variable, and `n` in its attrs. "
        "A map has its kept dimensions first; its cells share the grid that the length of `dim` "
        "gives, and the coordinate `n` counts their rows. "
        "Arrays whose names do not differ are called x, y and z."
    ),
    "copula": "The multilinear copula C̄_n, labelled as `q` labels it. `at` may include 0 and 1.",
    "test": (
        "The statistic and its p-value. "
        "For xarray, the fields of `TestResult` over the kept dimensions; "
        "and with `adjust`, `pvalue_adjusted`, corrected over the cells."
    ),
    "mutual_test": "As from `test`.",
    "diagram": (
        "Over the midpoints of the bins: each diagram cell's `minimum` and `maximum` of q̄_n, "
        "the barriers `lower` and `upper` that they must pass, "
        "and whether it is marked `positive` or `negative`."
    ),
    "matrix": (
        "Every pair's test. "
        "For xarray, the fields of `MatrixResult` over the kept dimensions and `dims`."
    ),
    "screen": (
        "The rows of ``matrix().pairs()`` whose adjusted p-value is at most `alpha`. "
        "Its attrs hold `pairs_tested` and `pairs_found`."
    ),
    "lags": (
        "A test's fields over `lag`, with `pvalue_adjusted`, "
        "which is corrected for testing all the lags."
    ),
    "confidence_band": (
        "`q`, with its limits `lower` and `upper`, over the levels: "
        "by default 0.05, 0.10, up to 0.95."
    ),
    "tails": (
        "Over `level` and `corner`: "
        "`probability`, the chance that the second variable is in its tail when the first is in "
        "its own; its limits `lower` and `upper`; and `gaussian`, that chance under a normal law "
        "with the same Spearman correlation. "
        "Over `level`: `asymmetry`, the low-low chance less the high-high one, with its limits. "
        "The default levels are 0.01, 0.025, 0.05, 0.1 and 0.25, "
        "but for any whose tail has under 10 rows."
    ),
    "explore": (
        "Its `findings`, `columns` and `notes`. "
        "A notebook shows it as a page, which ``to_html`` writes."
    ),
    "compare": "`statistic` and `pvalue` by `method`, after any kept dimensions.",
}
"""The description of a result, by the name of its call."""

PICTURES = {
    "Axes": "The matplotlib Axes that were drawn on.",
    "Figure": "A new matplotlib Figure.",
    "Axes | Figure": "The matplotlib Axes, or the Figure if there are several panels.",
}
"""The description of what a plot returns, by its annotation."""
