version: 1
seed: 0
front_end: mfcc
features:
  coefficients: 19
  energy: false
speech:
  detector: webrtc
  webrtc_mode: 3
  onset: 0.4
  offset: 0.15
  min_gap: 0.7
  min_speech: 0.3
  padding: 0.05
  company: 10.0
blocks:
  seconds: 0.25
  per_step: 2
  skip_pauses: false
  restart_after_silence: false
  refine_boundaries: false
neural:
  embedder: null
  hop: 5.0
  speech_threshold: 0.5
  overlap_threshold: 0.6
  second_opinion: 3.0
  row: 1.0
  row_gap: 0.5
  shortest_row: 0.2
  context: 1.5
  dimensions: 40
  overlap: true
  bridge: 0.5
  shortest: 0.2
  enroll_threshold: 0.55
transitions:
  states: 50
  sticky: true
  hierarchical: true
  gamma:
    shape: 6.0
    rate: 1.0
  concentration:
    shape: 6.0
    rate: 1.0
  rho:
    a: 500.0
    b: 5.0
emissions:
  components: 30
  sigma:
    shape: 1.0
    rate: 0.5
  tying: state
  base: recording
  conjugate: false
  mean_scale: 0.75
  pseudocount: 0.01
  covariance_scale: 1.0
  degrees: 1000.0
  evidence: 1.0
search:
  enabled: false
  passes: 1
  prior_steps: 50.0
  evidence: 0.6
  speaker_cost: 12.0
  step_cost: 1.0
  drift_cost: 6.0
  separation: 0.0
  least_run: 5
  scatter: 0.0
  spare_states: 3
  most_steps: 800.0
sampler:
  method: dp_mixture
  chains: 10
  sweeps: 10000
  burn_in: 0.5
  thin: 100
  rounds: 1
  tolerance: 0.02
agglomerative:
  clusters: 16
  components: 5
  min_steps: 10
selection:
  rule: hamming
  margin: 0.1
  vote: false
confidence:
  bias: 0.51
  agreement: 0.74
  split_off: -1.49
  misfit: -0.36
  duration: 0.53
  talk_time: -0.17
  more_speakers: 0.4
  fewer_speakers: 0.05
