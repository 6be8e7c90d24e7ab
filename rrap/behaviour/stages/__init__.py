"""The stages that a redundancy scheme is made of, and the formulas for their reliability."""
