"""A circuit's equations, their solutions, and the measures taken from them."""
