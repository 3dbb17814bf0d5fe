"""Ranking inside strata, and after an adjustment for covariates."""
