# Section 8 of Fox et al. (2011). default.yaml explains each key.
version: 2
front_end: mfcc

features: {coefficients: 19, energy: false, library: librosa, voice: false}

microphones: {use: signal}

# The paper used ICSI's detector, which is not available.
speech: {detector: webrtc, webrtc_mode: 3, min_gap: 0.7, min_speech: 0.3, padding: 0.05}

blocks:
  seconds: 0.25
  per_step: 2
  skip_pauses: false
  restart_after_silence: false
  refine_boundaries: false

transitions:
  states: 15
  sticky: true
  hierarchical: true
  gamma: {shape: 12, rate: 2}           # higher expects more speakers
  concentration: {shape: 6, rate: 1}    # alpha + kappa: higher trusts the prior on turn-taking more
  rho: {a: 500, b: 5}                   # raising a lengthens turns, raising b shortens them

emissions:
  components: 30
  sigma: {shape: 1, rate: 0.5}          # higher expects more components per speaker
  tying: state
  base: recording
  conjugate: false
  mean_scale: 0.75                      # higher spreads the components' means further
  covariance_scale: 1.0                 # higher lets one speaker vary more
  degrees: 1000                         # higher holds covariances nearer to the recording's
  evidence: 1.0

search: {enabled: false}

sampler: {method: blocked, chains: 10, sweeps: 10000, burn_in: 0.5, thin: 100, rounds: 1}

selection: {rule: hamming, margin: 0.1, vote: false}
