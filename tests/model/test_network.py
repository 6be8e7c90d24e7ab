import math
from itertools import product

import numpy as np
from support import near, trials

import rrap


@trials(40)
def test_one_way_links_and_failing_nodes_against_every_state(seed):
    rng = np.random.default_rng(seed)
    ends = [(0, 1), (1, 4), *(rng.choice(5, 2, replace=False).tolist() for _ in range(6))]
    links = [(str(a), str(b), f"l{n}") for n, (a, b) in enumerate(ends)]
    both, nodes = rng.integers(8), {"1": "n1", "0": "n0"}
    chances = {name: rng.random() for name in [*(link[2] for link in links), *nodes.values()]}
    arcs, total = links + [(b, a, name) for a, b, name in links[:both]], 0.0
    for state in product((True, False), repeat=len(chances)):
        up = dict(zip(chances, state))
        reached = {"0"} if up["n0"] else set()
        for _ in range(5):
            reached |= {b for a, b, n in arcs if a in reached and up[n] and up.get(nodes.get(b), 1)}
        total += ("4" in reached) * math.prod(r if up[n] else 1 - r for n, r in chances.items())
    network = {
        "source": "0",
        "sink": "4",
        "links": links[:both],
        "one_way": links[both:],
        "nodes": nodes,
    }
    parts = [{"name": name, "reliability": r} for name, r in chances.items()]
    result = rrap.evaluate({"structure": {"network": network}, "subsystems": parts})
    assert result.reliability == near(total, 1e-10)
