# The presets of the releases that read version 1, against which a version 1 value is measured.
# These are facts about those releases, so they never change.

# The last of them. The neural front end, and each entry below, holds only its differences.
third:
  mfcc:
    seed: 0
    front_end: mfcc
    features: {coefficients: 30, energy: false, library: own, voice: true}
    speech: {detector: silero, webrtc_mode: 2, onset: 0.4, offset: 0.15, min_gap: 0.9,
      min_speech: 0.15, padding: 0.1, company: 10}
    blocks: {seconds: 0.25, per_step: 2, skip_pauses: true, restart_after_silence: true,
      refine_boundaries: true}
    neural: {embedder: null, hop: 5, speech_threshold: 0.5, overlap_threshold: 0.6,
      second_opinion: 3, row: 1, row_gap: 0.5, shortest_row: 0.2, context: 1.5,
      dimensions: 40, rivals: 0.8, overlap: true, bridge: 1.1, shortest: 0.2,
      enroll_threshold: 0.55, link_threshold: 0.65}
    microphones: {use: places, weight: 1, overlap: true, bridge: 0.8}
    transitions: {states: 15, sticky: true, hierarchical: true, gamma.shape: 12,
      gamma.rate: 2, concentration.shape: 6, concentration.rate: 1, rho.a: 100,
      rho.b: 5}
    speakers: {dimensions: 39, noise: 2.1, outliers: 0.67, spectrum: 0.16, recording_spread: 0.6,
      speaker_spread: 0.43, speaker_doubt: 0.1, repulsion_base: 22, repulsion: 0.8,
      reach: 1.3, repulsion_limit: 1000, manner_spread: 0.08, manner_doubt: 0.12,
      phrase_spread: 0.061, stray_spread: 1.3, stray_share: 0.032, cost: 5, period: 300,
      sigma: 1.4, rho_paused.a: 6, rho_paused.b: 16, cut: 0.3, cut_paused: 0.8,
      keep.a: 12, keep.b: 3}
    emissions: {components: 1, sigma.shape: 4, sigma.rate: 0.5, tying: all, base: front_end,
      conjugate: false, mean_scale: 1, pseudocount: 0.01, covariance_scale: 1,
      degrees: 600, evidence: 0.4}
    search: {enabled: true, passes: 2, prior_steps: 1500, evidence: 0.5, speaker_cost: 12,
      step_cost: 1, drift_cost: 6, separation: 0, least_run: 5, scatter: 0, spare_states: 0,
      most_steps: 800}
    sampler: {method: blocked, chains: 4, sweeps: 12, burn_in: 0.33, thin: 1,
      rounds: 1, tolerance: 0.02}
    agglomerative: {clusters: 16, components: 5, min_steps: 10}
    selection: {rule: hamming, margin: 1, vote: true}
    confidence: {temperature: 1.3, count_temperature: 4.5, bias: -0.07, agreement: 0.18,
      margin: 0.76, split_off: -1.18, misfit: -0.47, duration: 0.21, talk_time: 0.26,
      more_speakers: 0.4, fewer_speakers: 0.05}
  neural:
    front_end: neural
    transitions: {rho.a: 90, rho.b: 20}
    speakers: {dimensions: 80, noise: 1.3, outliers: 2.4, recording_spread: 0.57,
      speaker_spread: 0.22, repulsion_base: 45, repulsion: 1.3, reach: 1.8, manner_spread: 0.068,
      manner_doubt: 0.2, phrase_spread: 0.12, stray_spread: 3, stray_share: 0.047,
      cost: 3.6, period: 900, sigma: 0.55, rho_paused.b: 17, cut: 0.8, cut_paused: 0.9,
      keep.a: 60, keep.b: 1.9}
    emissions: {degrees: 5000, evidence: 0.3}
    confidence: {temperature: 1, count_temperature: 12}

second:
  mfcc:
    sampler: {sweeps: 20, thin: 2}
  neural:
    transitions: {rho.b: 10}
    search: {passes: 1, prior_steps: 5000, evidence: 0.6, speaker_cost: 3, step_cost: 2,
      drift_cost: 0, separation: 0.28, least_run: 2, scatter: 0.7, most_steps: 600}
    sampler: {sweeps: 20, thin: 2}
    confidence: {bias: 0.6, agreement: 0.15, margin: 0.23, split_off: -3.59, misfit: -0.52,
      duration: 0.03, talk_time: 0.32, more_speakers: 0.35}

first:
  mfcc:
    speech: {min_gap: 0.7, padding: 0.05}
    neural: {bridge: 0.5}
    transitions: {rho.a: 500}
    emissions: {components: 5, degrees: 150}
    search: {passes: 1, prior_steps: 50, evidence: 0.6, spare_states: 3}
    sampler: {sweeps: 30, thin: 2, rounds: 3}
    confidence: {bias: 0.51, agreement: 0.74, split_off: -1.49, misfit: -0.36,
      duration: 0.53, talk_time: -0.17}
  neural:
    speech: {min_gap: 0.7, padding: 0.05}
    neural: {bridge: 0.5}
    transitions: {rho.b: 10}
    emissions: {components: 8, sigma.shape: 8}
    search: {passes: 1, prior_steps: 5000, evidence: 0.6, speaker_cost: 3, step_cost: 2,
      drift_cost: 0, separation: 0.28, least_run: 2, scatter: 0.7, most_steps: 600}
    sampler: {sweeps: 30, thin: 2, rounds: 3}
    confidence: {bias: -0.26, agreement: 0.22, split_off: -0.57, misfit: -0.45,
      duration: 0.46, talk_time: 0.54, more_speakers: 0.35}

# For anything but a saved copy of a whole preset.
changes:
  mfcc: {}
  neural:
    search: {evidence: 0.6, speaker_cost: 3}
