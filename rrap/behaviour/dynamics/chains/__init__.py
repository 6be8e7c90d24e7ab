"""Sparse Markov chains, built from the state graphs that the rules give."""
