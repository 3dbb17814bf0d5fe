"""Tests whose cases are units, such as subjects or schools, and not rows."""
