#!/bin/sh
# Draws the figures of docs/papers.md, but for those of draw_others.py.
# Run it from the root, where it leaves the runs, sweeps and figures.
set -e

# Adaptive CSMA
sdrbed run examples/papers/csma_network1.yaml --out csma_throughput   # Fig. 2c: algorithm.policy=low_delay
sdrbed plot csma_throughput --y mean_queue --out csma_throughput.svg
sdrbed sweep examples/papers/csma_step_size.sweep.yaml --out csma_step_size
sdrbed plot csma_step_size --y link_mean.mean_queue --xlabel Step --out csma_step_size.svg
sdrbed run examples/papers/csma_network1.yaml --set algorithm.step_decay=2s --out csma_diminishing
sdrbed plot csma_diminishing --y state.aggressiveness --out csma_diminishing.svg
sdrbed run examples/papers/csma_network2.yaml --out csma_utility
sdrbed plot csma_utility --y 'flows.*.delivered_pps' --points 30 --out csma_utility.svg

# Threshold control
sdrbed sweep examples/papers/threshold_service_time.sweep.yaml --out threshold_service_time
sdrbed plot threshold_service_time --y mean_delay_s --y delay_p95_s --xlabel Threshold --out threshold_wait.svg
sdrbed sweep examples/papers/threshold_50_links.sweep.yaml --out threshold_50_links
sdrbed plot threshold_50_links --x layout.rate --xlabel 'Load, with 50 links' --theory optimum \
    --rename '[20, 40, 60]=low' --rename '[140, 160, 180]=high' --rename algorithm.policy= \
    --rename '[20, 40, 60, 80, 100, 120, 140, 160, 180]=moderate' --out threshold_50_links.svg

# Power control
sdrbed sweep examples/papers/power_own_power.sweep.yaml --out power_own_power
sdrbed plot power_own_power --y objective --theory predicted --xlabel 'Own power' \
    --ylabel 'Goodput (nats)' --out power_own.svg
sdrbed sweep examples/papers/power_other_power.sweep.yaml --out power_other_power
sdrbed plot power_other_power --y objective --theory predicted --xlabel "The other sender's power" \
    --ylabel 'Goodput (nats)' --out power_other.svg
sdrbed sweep examples/papers/power_prices.sweep.yaml --out power_prices
sdrbed plot power_prices/runs/0001 power_prices/runs/0002 --y 'nodes.n1.state.queue_prices.*' \
    --rename 0001=game --rename 0002=search --rename 'queue_prices.0=to n3' \
    --rename 'queue_prices.1=to n4' --ylabel 'Price at the source' --out power_prices.svg

# Relays
sdrbed sweep examples/papers/relay_convergence.sweep.yaml --out relay_convergence
sdrbed plot relay_convergence/runs/0001 --y 'nodes.*.state.load' --points 125 \
    --ylabel 'Demand for the relay (links)' --out relay_demand.svg
sdrbed plot relay_convergence/runs/0001 --y 'links.l1.state.source_power_w.*' --points 125 \
    --ylabel 'Power of l1, by channel' --theory none --legend none --out relay_powers.svg
sdrbed sweep examples/papers/relay_instances.sweep.yaml --out relay_instances
sdrbed plot relay_instances --x seed --y objective --yscale log --theory optimum --xlabel Network \
    --ylabel 'Geometric-mean capacity (bit/s)' --rename algorithm.policy= --out relay_instances.svg
