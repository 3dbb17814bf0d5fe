"""One module for each verb, from variables to its result."""
