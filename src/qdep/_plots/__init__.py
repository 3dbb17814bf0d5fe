"""Drawing labelled arrays. Nothing here computes a result, and it is imported only on use."""
