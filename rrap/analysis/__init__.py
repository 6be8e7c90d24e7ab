"""The figures of a design: its modules, the method for each, and the sums over them."""
