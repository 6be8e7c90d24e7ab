"""What the user states and gets back: Problem, Design and Result. Frozen and validated."""
