# Speaker embeddings and overlapped speech, through the same model.
# Needs the neural extra and `diarize models install`. default.yaml explains each key.
version: 1
front_end: neural

transitions:
  rho: {a: 90, b: 20}   # within one local speaker's track

speakers:
  cost: 3.6
  dimensions: 80
  noise: 1.3
  outliers: 2.4
  recording_spread: 0.57
  speaker_spread: 0.22
  repulsion_base: 45
  repulsion: 1.3
  reach: 1.8
  manner_spread: 0.068
  manner_doubt: 0.2
  phrase_spread: 0.12
  stray_spread: 3
  stray_share: 0.047
  sigma: 0.55
  keep: {a: 60, b: 1.9}
  rho_paused: {a: 6, b: 17}
  period: 900
  cut: 0.8
  cut_paused: 0.9

# The front end measures the scales in each recording, so the covariance is held near its prior.
emissions:
  degrees: 5000
  evidence: 0.3

confidence:
  temperature: 1
  count_temperature: 12
