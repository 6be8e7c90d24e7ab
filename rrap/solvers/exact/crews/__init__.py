"""Subsystems that share repair crews or stocks of spare parts."""
