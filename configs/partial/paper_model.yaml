# The priors on transitions, for each front end, when the paper's model runs in place of the speaker
# model. Its rho is the stickiness at every step, and not only at a cut. paper.yaml has its own.
mfcc:
  transitions: {gamma: {shape: 12, rate: 2}, concentration: {shape: 6, rate: 1}, rho: {a: 100, b: 5}}
neural:
  transitions: {gamma: {shape: 12, rate: 2}, concentration: {shape: 6, rate: 1}, rho: {a: 90, b: 20}}
