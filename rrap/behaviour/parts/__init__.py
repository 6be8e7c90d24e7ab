"""A component: its failure data, its lifetime distribution, and how uncertain its rate is."""
