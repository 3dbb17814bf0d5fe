"""Hook specifications, the records that hooks yield, and the registry."""
