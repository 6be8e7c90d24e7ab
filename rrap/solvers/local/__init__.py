"""Local search, which any solver may use to repair or improve a design."""
