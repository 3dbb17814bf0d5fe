"""Any container to variables, and the checks on users' data."""
