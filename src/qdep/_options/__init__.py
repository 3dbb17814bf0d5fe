"""Each option's type, default, check and description, and the settings that a call makes of them.

`declarations` declares the options, and `by_call` says which of them each call takes. From those,
`publishing` gives a public call its signature, docstring and checks. The checked options travel as
a `call_options.CallOptions`, until `settings` turns them into the records of the layers below.
"""
