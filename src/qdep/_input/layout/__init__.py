"""What a table's rows are: separate cases, a series, a panel, units, or cells with counts."""
