"""The whole system: decision diagrams, the evaluator, importance and simulation."""
