"""The tests behind `explore`, which follow from what the table's rows are."""
