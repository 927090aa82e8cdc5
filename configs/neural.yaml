# Speaker embeddings and overlapped speech, through the same sticky HDP-HMM.
# Needs the neural extra and `diarize models install`. default.yaml explains each key.
version: 1
front_end: neural

transitions:
  rho: {a: 90, b: 10}   # within one local speaker's track

# The front end measures the scales in each recording, so the covariance is held near its prior.
emissions:
  degrees: 5000
  evidence: 0.3

search:
  passes: 1
  prior_steps: 5000
  evidence: 0.6
  speaker_cost: 3
  step_cost: 2
  drift_cost: 0
  separation: 0.28
  least_run: 2
  most_steps: 600
  scatter: 0.7

confidence:
  bias: 0.6
  agreement: 0.15
  margin: 0.23
  split_off: -3.59
  misfit: -0.52
  duration: 0.03
  talk_time: 0.32
  more_speakers: 0.35
  fewer_speakers: 0.05
