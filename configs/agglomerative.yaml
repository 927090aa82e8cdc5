# A baseline in the manner of the ICSI system: Gaussian mixtures on single frames, merged by BIC,
# with turns of at least 2.5 s.
version: 2
extends: paper
blocks: {seconds: 0.01, per_step: 25}
sampler: {method: agglomerative}
agglomerative: {clusters: 16, components: 5, min_steps: 10}
