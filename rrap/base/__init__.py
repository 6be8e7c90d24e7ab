"""Foundations that know nothing of systems: errors, records, arithmetic, formulas."""
