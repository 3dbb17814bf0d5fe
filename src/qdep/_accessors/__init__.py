"""The public calls. Each hands its arguments, as ``locals()``, to one call below."""
