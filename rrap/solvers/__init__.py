"""From a task to designs and bounds. `registry` lists the solvers, and `driver` runs one."""
