"""The two tables that Ćmiel and Ledwina analyse."""

from importlib import resources as _resources

import pandas as pd

__all__ = ["danish", "ethanol"]


def _read(file_name: str, parse_dates: list[str] | None = None) -> pd.DataFrame:
    """Read a CSV file that is installed beside this module."""
    with _resources.files(__name__).joinpath(file_name).open("rb") as file:
        return pd.read_csv(file, parse_dates=parse_dates)


def ethanol() -> pd.DataFrame:
    """Load 88 runs of a single-cylinder engine that burns ethanol.

    Measured by Brinkman (1981, SAE Transactions 90), as the R package lattice distributes them.

    Returns
    -------
    pandas.DataFrame
        `NOx`, the nitrogen oxides in the exhaust; `C`, the compression ratio; and `E`, the
        equivalence ratio, which is the richness of the mix of air and fuel.

    Examples
    --------
    >>> import qdep
    >>> qdep.datasets.ethanol().shape
    (88, 3)
    """
    return _read("ethanol.csv")


def danish() -> pd.DataFrame:
    """Load 2,167 Danish fire insurance claims from 1980 to 1990.

    Published by McNeil (1997), as the R package fitdistrplus distributes them. The paper uses the
    claims in which all three losses are positive.

    Returns
    -------
    pandas.DataFrame
        `Date`; the losses to the `Building`, its `Contents` and `Profits`; and their `Total`.

    Examples
    --------
    >>> import qdep
    >>> len(qdep.datasets.danish().query("Building > 0 and Contents > 0 and Profits > 0"))
    517
    """
    return _read("danish.csv", parse_dates=["Date"])
