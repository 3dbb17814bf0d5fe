"""From a user's table to the columns that are tested, in an order of rows of their own."""
