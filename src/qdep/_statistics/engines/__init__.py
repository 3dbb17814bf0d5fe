"""The ways to fill a grid of q̄_n. `Surface` chooses among them."""
