version: 1
seed: 0
front_end: mfcc
features:
  coefficients: 30
  energy: false
  library: own
  voice: true
speech:
  detector: silero
  webrtc_mode: 2
  onset: 0.4
  offset: 0.15
  min_gap: 0.9
  min_speech: 0.15
  padding: 0.1
  company: 10.0
blocks:
  seconds: 0.25
  per_step: 2
  skip_pauses: true
  restart_after_silence: true
  refine_boundaries: true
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
  bridge: 1.1
  shortest: 0.2
  enroll_threshold: 0.55
  link_threshold: 0.65
microphones:
  use: places
  weight: 1.0
  overlap: true
  bridge: 0.8
transitions:
  states: 15
  sticky: true
  hierarchical: true
  gamma:
    shape: 12.0
    rate: 2.0
  concentration:
    shape: 6.0
    rate: 1.0
  rho:
    a: 100.0
    b: 5.0
emissions:
  components: 1
  sigma:
    shape: 4.0
    rate: 0.5
  tying: all
  base: front_end
  conjugate: false
  mean_scale: 1.0
  pseudocount: 0.01
  covariance_scale: 1.0
  degrees: 600.0
  evidence: 0.4
search:
  enabled: true
  passes: 2
  prior_steps: 1500.0
  evidence: 0.5
  speaker_cost: 12.0
  step_cost: 1.0
  drift_cost: 6.0
  separation: 0.0
  least_run: 5
  scatter: 0.0
  spare_states: 0
  most_steps: 800.0
sampler:
  method: blocked
  chains: 4
  sweeps: 20
  burn_in: 0.33
  thin: 2
  rounds: 1
  tolerance: 0.02
agglomerative:
  clusters: 16
  components: 5
  min_steps: 10
selection:
  rule: hamming
  margin: 1.0
  vote: true
confidence:
  bias: -0.07
  agreement: 0.18
  margin: 0.76
  split_off: -1.18
  misfit: -0.47
  duration: 0.21
  talk_time: 0.26
  more_speakers: 0.4
  fewer_speakers: 0.05
