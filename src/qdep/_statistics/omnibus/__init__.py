"""The test for dependence of any kind, and the pattern that it sees."""
