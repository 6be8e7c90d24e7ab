"""A subsystem with its choices made: its reliability, its capacity and its safety figures."""
