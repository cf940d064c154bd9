"""A commented input for an invented scheme."""

SAMPLE = """\
# A well field pumps to a reservoir, which feeds three villages by gravity.
# For one part alone, keep [pumping] or [gravity], and remove [reservoir].
currency = "EUR"

# The pipes on offer: inner diameter, and the cost as laid.
sizes = [
    { diameter_mm = 97, hazen_williams_c = 145, cost_per_m = 88 },
    { diameter_mm = 141, hazen_williams_c = 145, cost_per_m = 121 },
    { diameter_mm = 176, hazen_williams_c = 145, cost_per_m = 154 },
    { diameter_mm = 220, hazen_williams_c = 145, cost_per_m = 203 },
    { diameter_mm = 278, hazen_williams_c = 145, cost_per_m = 276 },
    { diameter_mm = 352, hazen_williams_c = 145, cost_per_m = 390 },
]

[economics]
interest_rate = 0.04

[energy]
price_per_kwh = 0.16

[pumping]
length_m = 3400
suction_level_m = 62.0
# delivery_level_m = 128.0     # only without [reservoir]
minor_loss_fraction = 0.05     # fittings, as a share of the friction
efficiency = 0.72              # from wire to water
pump_cost_per_kw = 900
hours_per_day = 20             # in which a stage's end demand is pumped
stages = [                     # new pumps are bought as each begins
    { years = 20, start_demand_m3_per_day = 1500, end_demand_m3_per_day = 1900 },
    { years = 20, start_demand_m3_per_day = 1900, end_demand_m3_per_day = 2300 },
]

[reservoir]
inlet_head_m = 4.5             # how far over the lowest water level the pumps deliver
options = [                    # each lowest water level, and what that reservoir costs
    { level_m = 116.0, cost = 380_000 },
    { level_m = 120.0, cost = 395_000 },
    { level_m = 124.0, cost = 420_000 },
    { level_m = 130.0, cost = 480_000 },
    { level_m = 138.0, cost = 690_000 },
]

[gravity]
# network = "tree.inp"         # an EPANET model, in place of source, nodes and links
source = "Reservoir"
# source_level_m = 124.0       # only without [reservoir]
min_pressure_m = 20.0          # for each node that has none of its own
nodes = [                      # demands are design flows
    { id = "Fork", elevation_m = 88.0, min_pressure_m = 5.0 },
    { id = "Mill", elevation_m = 79.0, demand_lps = 17.0 },
    { id = "Church", elevation_m = 97.0, demand_lps = 11.5 },
    { id = "Harbour", elevation_m = 71.0, demand_lps = 14.0 },
]
links = [
    { id = "Trunk", from = "Reservoir", to = "Fork", length_m = 2600 },
    { id = "East", from = "Fork", to = "Mill", length_m = 1900 },
    { id = "Hill", from = "Fork", to = "Church", length_m = 1250 },
    { id = "Shore", from = "Mill", to = "Harbour", length_m = 3100 },
]
"""
