"""Random inputs for the study of a gravity tree."""

import json

DIAMETERS_MM = (80, 100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700)


def random_tree(rng, pipes, sizes, reach):
    """Each pipe starts at one of the `reach` nodes before it. The demand is about 150 L/s."""
    nodes, links, along_m = [], [], [0.0]
    for n in range(1, pipes + 1):
        parent, length_m = rng.randrange(max(0, n - reach), n), round(rng.uniform(50, 600), 1)
        demand_lps = rng.uniform(0, 400 / pipes) if rng.random() < 0.75 else 0.0
        along_m.append(along_m[parent] + length_m)
        nodes.append({"id": f"N{n}", "elevation_m": rng.uniform(0, 25), "demand_lps": demand_lps})
        links.append({"id": f"P{n}", "from": f"N{parent}", "to": f"N{n}", "length_m": length_m})
    return {
        "currency": "EUR",
        "sizes": [
            {
                "diameter_mm": mm,
                "hazen_williams_c": rng.choice([120, 140]),
                "cost_per_m": round(0.3 * mm**1.2 * rng.uniform(0.95, 1.05), 2),
            }
            for mm in sorted(rng.sample(DIAMETERS_MM, sizes))
        ],
        "gravity": {
            "source": "N0",
            "source_level_m": 38 + max(along_m) / 1000,
            "min_pressure_m": 7.0,
            "minor_loss_fraction": rng.choice([0.0, 0.1]),
            "nodes": nodes,
            "links": links,
        },
    }


def toml_of(given):
    return "".join(f"{key} = {_inline(value)}\n" for key, value in given.items())


def _inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value)
