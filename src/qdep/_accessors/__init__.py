"""The public signatures. Each makes one call."""
