# Speaker embeddings and overlapped speech, through the same model.
# Needs the neural extra and `diarize models install`. default.yaml explains each key.
version: 2
front_end: neural

transitions:
  gamma: {shape: 2, rate: 3}
  concentration: {shape: 36, rate: 1}
  rho: {a: 3, b: 8}

speakers:
  dimensions: 116
  noise_scale: 1.43
  outlier_power: 2.5
  between_speaker_variance: 0.23
  within_speaker_variance: 0.106
  scale_log_std: 0.16
  sigma: 0.73
  cut_probability: 0.6
  keep_probability: 0.87
  repulsion: 5
  repulsion_radius: 1.5

# The front end measures the scales in each recording, so the covariance is held near its prior.
emissions:
  degrees: 5000
  evidence: 0.3
