"""Each option's type, default, check and description, once."""
