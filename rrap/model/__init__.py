"""The compiler, the immutable Model that it makes of a Problem, and designs and results."""
