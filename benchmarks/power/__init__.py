"""How often each test finds each kind of dependence, for docs/power.md."""
