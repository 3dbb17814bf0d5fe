"""The null distribution of a test, by itself."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from qdep._nulls.pvalues import allowed_beyond
from qdep._options.defaults import ALPHA
from qdep._tools import checks
from qdep._tools.types import Floats


class NullDistribution:
    """Draws of a statistic under independence, as `null_distribution` returns them.

    Attributes
    ----------
    draws : numpy.ndarray
        In increasing order, and read-only. They are those that a test with these options uses.
    n : int
        The sample size.
    method : str
        The test's name.

    Examples
    --------
    >>> import qdep
    >>> qdep.null_distribution(50, n_resamples=999).draws.shape
    (999,)
    """

    def __init__(
        self, draws: Floats, n: int, method: str, pvalues_of: Callable[[Floats], Floats]
    ) -> None:
        self.draws = draws
        self.n = n
        self.method = method
        self._pvalues_of = pvalues_of  # Takes a flat array of statistics, with no NaN.

    def critical_value(self, alpha: float = ALPHA) -> float:
        """Find the value that a statistic must exceed for a p-value of at most `alpha`.

        Parameters
        ----------
        alpha : float
            The level.

        Returns
        -------
        float

        Examples
        --------
        >>> import qdep
        >>> round(qdep.null_distribution(128, t=0.95).critical_value(0.05), 1)
        2.9
        """
        rank_from_top = allowed_beyond(checks.fraction("alpha", alpha), self.draws.size)
        if not rank_from_top:
            raise ValueError(
                f"{self.draws.size:,} draws are too few for alpha={alpha}. Raise n_resamples: "
                "critical values come from plain draws, whatever min_pvalue is."
            )
        return float(self.draws[-rank_from_top])

    def pvalue(self, statistic: ArrayLike) -> float | Floats:
        """Find the p-value of a statistic, or of each of an array of them.

        Parameters
        ----------
        statistic : float or array_like
            NaN gives NaN.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> import qdep
        >>> qdep.null_distribution(128).pvalue([0.0, 9.0]).tolist()
        [1.0, 0.0001]
        """
        statistics = np.asarray(statistic, np.float64)
        is_known = ~np.isnan(statistics)
        pvalues = np.full(statistics.shape, np.nan)
        pvalues[is_known] = self._pvalues_of(statistics[is_known])
        return pvalues if pvalues.ndim else float(pvalues)

    def __repr__(self) -> str:
        return f"NullDistribution(method={self.method!r}, n={self.n}, draws={self.draws.size:,})"
