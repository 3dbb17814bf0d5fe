"""How rows move under independence, and from draws to p-values."""
