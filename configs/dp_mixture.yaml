# The paper's baseline that ignores time: one Dirichlet process mixture of Gaussians.
version: 2
extends: paper
transitions:
  states: 50
  gamma: {shape: 6, rate: 1}
sampler: {method: dp_mixture}
