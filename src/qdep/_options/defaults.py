"""The declared defaults of the parameters that calls name in their own signatures."""

from qdep._options.publishing import DEFAULT

ADJUST = DEFAULT["adjust"]
ALPHA = DEFAULT["alpha"]
BINS = DEFAULT["bins"]
CLOSED = DEFAULT["closed"]
COMBINE = DEFAULT["combine"]
DIMS = DEFAULT["dims"]
LAGS = DEFAULT["lags"]
MIN_PERIODS = DEFAULT["min_periods"]
SHARE_NULLS = DEFAULT["share_nulls"]
