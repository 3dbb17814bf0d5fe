"""The declared defaults of the options that signatures spell out."""

from qdep._options.publishing import DEFAULT

ADJUST, ALPHA, BINS, CLOSED = (DEFAULT[name] for name in ("adjust", "alpha", "bins", "closed"))
MIN_PERIODS, SHARE_NULLS = DEFAULT["min_periods"], DEFAULT["share_nulls"]
