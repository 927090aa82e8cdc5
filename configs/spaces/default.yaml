# What `diarize tune` varies, unless --space or --vary says otherwise. Keys that do not steer the
# configuration at hand are passed over, and so are those given with --set.
version: 2

# The values of these presets are tried first, where they have the same front end and model.
starts: [default, pauses, neural, neural_pauses, paper, dp_mixture]

speech:
  onset: {low: 0.2, high: 0.95}
  offset: {low: 0.05, high: 0.9}
  webrtc_mode: [0, 1, 2, 3]
  min_gap: {low: 0.05, high: 2, log: true}
  min_speech: {low: 0, high: 0.4}
  padding: {low: 0, high: 0.25}

# Its thresholds are left out, since each value would take the audio through the networks again.
neural:
  bridge: {low: 0.05, high: 2, log: true}
  shortest: {low: 0, high: 0.5}

transitions:
  gamma.shape: {factor: 6}
  rho.a: {factor: 8}      # from an eighth of the configuration's value to eight times it

speakers:
  dimensions: {factor: 2}
  within_speaker_variance: {factor: 3}
  repulsion_radius: {factor: 2}

emissions:                # of the paper's model
  sigma.shape: {factor: 4}
  mean_scale: {factor: 3}
  covariance_scale: {factor: 2}
