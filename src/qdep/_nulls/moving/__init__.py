"""How rows move under independence."""
