"""From column sets to the fields of their tests. Every verb that tests comes through here."""
