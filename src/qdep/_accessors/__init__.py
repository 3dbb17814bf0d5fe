"""The public signatures. Each hands its arguments to one analysis.

`public` spells out a call's ``**options`` and checks them, and completes its docstring. So a
docstring here describes only the parameters that mean something special in that call, and
``help()`` shows them all. `as_checked` checks nothing itself: it is a cast, for the type checker.
"""
