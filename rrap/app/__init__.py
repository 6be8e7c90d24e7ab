"""A page in the browser to state a problem, solve it and compare designs."""
