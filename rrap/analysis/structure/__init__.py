"""Static logic: independent modules, decision diagrams and flow."""
