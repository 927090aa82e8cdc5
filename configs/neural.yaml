# Speaker embeddings and overlapped speech, through the same model.
# Needs the neural extra and `diarize models install`. default.yaml explains each key.
version: 1
front_end: neural

transitions:
  rho: {a: 90, b: 10}   # within one local speaker's track

speakers:
  cost: 10
  dimensions: 60
  noise: 1.1
  speaker_spread: 0.55
  speaker_doubt: 0.2
  repulsion: 1.2
  reach: 1.7
  manner_spread: 0.06
  manner_doubt: 0.25
  phrase_spread: 0.19
  stray_spread: 2.3
  stray_share: 0.047
  sigma: 0.79
  keep: {a: 60, b: 3.5}
  rho_paused: {a: 6, b: 11}
  cut: 0.8
  cut_paused: 0.9

# The front end measures the scales in each recording, so the covariance is held near its prior.
emissions:
  degrees: 5000
  evidence: 0.3

confidence:
  temperature: 1
  count_temperature: 4.5
