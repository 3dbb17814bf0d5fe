"""Drawing labelled arrays. Nothing here computes a result.

Matplotlib is slow to import, so callers import the modules that need it only on use. `clustering`,
`labels` and `palette` do not need it, and the report shares them.
"""
