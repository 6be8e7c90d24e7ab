"""One subsystem: its components, their lifetimes, and the schemes that combine them."""
