"""Batches of runs: the experiment file, the workers, and the store that lets them resume."""
