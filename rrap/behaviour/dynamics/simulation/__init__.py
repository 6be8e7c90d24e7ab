"""The event simulator. It walks the graphs that the rules give, with any lifetimes."""
