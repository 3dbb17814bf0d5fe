"""`explore`: a table's findings as data, and then as a page."""
