"""Drawing results. Nothing here computes one, and it is imported only on use."""
