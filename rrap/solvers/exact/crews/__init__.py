"""Subsystems that share repair crews."""
