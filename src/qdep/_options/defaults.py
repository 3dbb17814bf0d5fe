"""The declared defaults of the parameters that calls name in their own signatures."""

from qdep._options.publishing import DEFAULTS

ADJUST = DEFAULTS["adjust"]
ALPHA = DEFAULTS["alpha"]
BINS = DEFAULTS["bins"]
CLOSED = DEFAULTS["closed"]
COMBINE = DEFAULTS["combine"]
DIMS = DEFAULTS["dims"]
LAGS = DEFAULTS["lags"]
MIN_PERIODS = DEFAULTS["min_periods"]
SHARE_NULLS = DEFAULTS["share_nulls"]
