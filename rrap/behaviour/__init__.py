"""How equipment behaves: parts, schemes, their formulas, and the rules of states and events."""
