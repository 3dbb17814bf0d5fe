"""The default of every option. Signatures name these, and repeat no value."""

from typing import Final

ADJUST: Final = "fdr_bh"
ALPHA: Final = 0.05
ALTERNATIVE: Final = "two-sided"
BINS: Final = 10
CLOSED: Final = "right"
COMBINE: Final = "max"
DIMS: Final = ("x", "y")
GRID: Final = "dyadic"
MAP_MIN_PVALUE: Final = "if-adjusted"
MATRIX_MIN_PVALUE: Final = "auto"
METHOD: Final = "tn"
MIN_PERIODS: Final = 4
NAN_POLICY: Final = "omit"
N_RESAMPLES: Final = 9999
RESAMPLE: Final = "permute"
RNG: Final = 0
SHARE_NULLS: Final = "auto"
TIES: Final = "random"
