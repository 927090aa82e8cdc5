# The everyday preset, and the value of every key that another file leaves out.
# Your own file holds only its changes, and may start from another preset with `extends: paper`.
version: 2
seed: 0               # the same seed gives the same result, on any number of cores
front_end: mfcc       # mfcc, or neural (see neural.yaml)

features:
  coefficients: 19    # MFCCs per 10 ms. More capture pitch, which varies within one speaker
  energy: false       # true starts from c0, which follows loudness, instead of c1
  library: own        # who computes them: own, or librosa, which agrees but takes seconds to load
  voice: true         # false leaves out our voice network, so that only MFCCs tell people apart

speech:
  detector: silero    # silero, own (our voice network, where Silero is missing) or webrtc
  webrtc_mode: 2      # 0 to 3; higher calls less speech
  onset: 0.4          # a stretch must reach this score; higher calls less speech
  offset: 0.15        # and lasts while above this one; higher ends it sooner
  min_gap: 0.9        # seconds; shorter pauses count as speech
  min_speech: 0.15    # seconds; shorter stretches are dropped
  padding: 0.1        # seconds added to both ends of a stretch
  isolation_seconds: 10   # a brief, weak detection needs confident speech this near, or is dropped

blocks:
  seconds: 0.25       # of speech averaged into one observation
  per_step: 2         # observations that share one hidden state: the minimum turn length
  skip_pauses: true   # leave pauses out of the averages, and weigh quiet frames less
  restart_after_silence: true   # do not expect the same speaker after a silence
  refine_boundaries: true       # place changes of speaker to 10 ms

neural:               # replaces the three sections above when front_end is neural; times in seconds
  embedder: null      # a WeSpeaker or 3D-Speaker ONNX file, in place of CAM++
  hop: 5              # between ten-second segmentation windows; halving it doubles their cost
  speech_threshold: 0.5   # higher calls less speech
  overlap_threshold: 0.6  # higher calls less overlap
  vad_override_seconds: 3 # speech that Silero must find in a window to override it; 10 turns it off
  row: 1.0            # speech pooled into one embedding
  row_gap: 0.5        # a longer pause ends a row
  shortest_row: 0.2   # less speech is not embedded
  context: 1.5        # rows share a run of the embedder until it has this much speech
  dimensions: 40      # leading directions of the recording's embeddings that the model sees
  cannot_link_weight: 0.8 # nats per log second that one window separated two tracks
  overlap: true       # false gives one speaker at a time
  bridge: 1.1         # a speaker's pauses up to this long are filled
  shortest: 0.2       # shorter turns are dropped
  enroll_threshold: 0.55  # cosine to an enrolled voice; higher gives fewer wrong names, and misses more
  link_threshold: 0.65    # the same, between two recordings' speakers, for --link

microphones:          # several channels, tracks or files; see docs/microphones.md
  use: places         # places: where a voice is counts as evidence. average: only the plain mix.
                      # signal: the plain mix of one file, or the beamformed one with --combine
  weight: 1.0         # of place against voice; higher splits people who move, 0 leaves it out
  overlap: true       # with close microphones; false gives one speaker at a time
  bridge: 0.8         # seconds; pauses up to this long on a close microphone are filled

transitions:          # the paper's model takes these three priors from partial/paper_model.yaml
  # Gamma priors have mean shape / rate. Raising the shape raises the value; the rate lowers it.
  gamma: {shape: 2, rate: 25}           # higher expects more speakers
  concentration: {shape: 20, rate: 0.1} # alpha + kappa: higher trusts the prior on turn-taking more
  rho: {a: 25, b: 12}                   # Beta prior; raising a lengthens turns, raising b shortens
  sticky: true        # false is the original HDP-HMM, with kappa = 0
  states: 15          # the paper's model only: truncation level L
  hierarchical: true  # likewise; false is the sparse Dirichlet prior, with beta uniform

# The speaker model of docs/model.md, as scripts/training/fit_speakers.py fits it. A variance is a
# share of the energy of a unit embedding.
speakers:
  dimensions: 42                  # that an embedding counts for; higher weighs it more than priors
  noise_scale: 1.72               # times the variance that is measured between neighbouring steps
  outlier_power: 1.3              # how steeply a step that is unlike its neighbours counts for less
  mfcc_variance: 0.22             # that the MFCCs add to a step; 0 leaves them out
  between_speaker_variance: 0.24  # of speakers' means; higher expects more distinct voices
  within_speaker_variance: 0.095  # of a speaker's components (moods, seats); higher splits fewer
  scale_log_std: 0.28             # how much all variances differ by recording; higher is less sure
  sigma: 1.1                      # concentration; higher expects more components of each speaker
  cut_probability: 0.08           # that speaker and component are drawn anew without a pause
  keep_probability: 0.6           # that one who goes on after a pause keeps their component
  repulsion: 18                   # against two speakers who sound alike; higher splits fewer
  repulsion_radius: 0.645         # the squared distance at which it has faded; higher merges more

emissions:            # of the paper's model, which runs when search.enabled is false
  components: 1       # truncation level L' of each speaker's mixture; 1 is a single Gaussian
  sigma: {shape: 4, rate: 0.5}          # higher expects more components per speaker
  tying: all          # who shares a covariance: all speakers, one state's components, or none
  base: front_end     # covariances that scale the priors: the front_end's own, or the recording's
  conjugate: false    # true ties the prior on a mean to its covariance
  mean_scale: 1.0     # spread of the means, when not conjugate; higher expects more distinct voices
  pseudocount: 0.01   # when conjugate; higher pulls means towards the recording's mean
  covariance_scale: 1.0   # expected covariance; higher lets one speaker vary more
  degrees: 600        # of the inverse-Wishart; higher holds covariances nearer to that expectation
  evidence: 0.4       # the share of an independent observation that a block counts for

search:
  enabled: true       # false runs the paper's model from its prior, in place of the speaker model
  passes: 2           # rounds of merges before a chain starts to sample
  spare_states: 0     # room for more speakers than the search found, in the paper's other samplers

sampler:
  method: blocked     # blocked, direct or beam; or a baseline: dp_mixture or agglomerative
  chains: 5
  sweeps: 10          # per chain and round
  burn_in: 0.3        # the share of them that is discarded
  thin: 1             # keep every so many of the rest
  rounds: 1           # at most; another is run while the chains disagree
  tolerance: 0.02     # chains agree when they differ on less than this share of the speech

agglomerative:        # for that baseline only; see agglomerative.yaml
  clusters: 16        # at the start
  components: 5       # Gaussians in each of them
  min_steps: 10       # the shortest turn

selection:
  rule: hamming       # hamming (minimum expected distance) or likelihood (best sample, Viterbi)
  margin: 1.0         # ignore samples this far below the best log-likelihood per observation
  vote: true          # then give each step the speaker that most aligned samples give it

confidence:           # fitted by scripts/training/calibrate.py for this preset's other settings
  temperature: 1      # of the samples' votes on a step's speaker; higher is less confident
