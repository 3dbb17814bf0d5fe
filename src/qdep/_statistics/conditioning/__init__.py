"""Ranking inside groups, and after an adjustment for covariates."""
