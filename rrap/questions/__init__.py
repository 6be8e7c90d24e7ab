"""What a user asks of the solvers."""
