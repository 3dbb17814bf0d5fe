"""The null distribution of a test, by itself."""

import numpy as np
from numpy.typing import ArrayLike

from qdep._nulls import pvalues, sharing
from qdep._options.publishing import DEFAULT
from qdep._options.settings import Settings
from qdep._statistics.binding import rank_statistic
from qdep._statistics.design import Design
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

    def __init__(self, n: int, m: int, settings: Settings) -> None:
        method = settings.method
        if method.on_values:
            raise ValueError(
                f"The method {method.test} uses the values, so its null depends on the "
                "data. Use qdep.test."
            )
        self._settings, self._m = settings.for_tests(1, n, m), m
        self.n, self.method = n, method.record.name
        runner = settings.running.runner()
        self.draws = pvalues.draw_null(
            rank_statistic(method, Design(n, m), runner), settings.resampling.scheme, runner
        ).draws.view()

    def critical_value(self, alpha: float = DEFAULT["alpha"]) -> float:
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
        rank = pvalues.allowed_beyond(checks.fraction("alpha", alpha), self.draws.size)
        if not rank:
            raise ValueError(
                f"{self.draws.size:,} draws are too few for alpha={alpha}. Raise n_resamples: "
                "critical values come from plain draws, whatever min_pvalue is."
            )
        return float(self.draws[-rank])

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
        values, runner = np.asarray(statistic, np.float64), self._settings.running.runner()
        result, known = np.full(values.shape, np.nan), ~np.isnan(values)
        bound = rank_statistic(self._settings.method, Design(self.n, self._m), runner)
        resampling = self._settings.resampling
        result[known] = sharing.by_own_null(bound, values[known], resampling, runner).value
        return result if result.ndim else float(result)

    def __repr__(self) -> str:
        return f"NullDistribution(method={self.method!r}, n={self.n}, draws={self.draws.size:,})"
