"""What all solvers share: the task, its menus, the scoring of designs, and the search's state."""
