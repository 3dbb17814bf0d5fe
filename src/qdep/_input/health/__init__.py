"""The checks on users' data: what would give a false finding, or none, without a word."""
