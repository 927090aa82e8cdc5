# The everyday preset, and the value of every key that another file leaves out.
# Your own file holds only its changes, and may start from another preset with `extends: paper`.
version: 1
seed: 0               # the same seed gives the same result, on any number of cores
front_end: mfcc       # mfcc, or neural (see neural.yaml)

features:
  coefficients: 30    # MFCCs per 10 ms. More capture pitch, and need more speech to learn from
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
  company: 10         # seconds; a brief, doubtful stretch needs clear speech this near, or is dropped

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
  second_opinion: 3   # speech that Silero must add to a window to overrule it; 10 turns it off
  row: 1.0            # speech pooled into one embedding
  row_gap: 0.5        # a longer pause ends a row
  shortest_row: 0.2   # less speech is not embedded
  context: 1.5        # rows share a run of the embedder until it hears this much
  dimensions: 40      # leading directions of the recording's embeddings that the model sees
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

transitions:
  states: 15          # truncation level L. With search on, the number of people found serves
  sticky: true        # false is the original HDP-HMM, with kappa = 0
  hierarchical: true  # false is the sparse Dirichlet prior, with beta uniform
  # Gamma priors have mean shape / rate. Raising the shape raises the value; the rate lowers it.
  gamma: {shape: 12, rate: 2}           # higher expects more speakers
  concentration: {shape: 6, rate: 1}    # alpha + kappa: higher trusts the prior on turn-taking more
  rho: {a: 100, b: 5}                   # Beta prior; raising a lengthens turns, raising b shortens

emissions:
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

search:               # splits, births and merges before sampling; see docs/model.md
  enabled: true       # false starts every chain from the prior
  passes: 2           # rounds of splits and births after the first clustering; more is slower
  prior_steps: 1500   # weight of the base covariance; higher adapts less to the recording
  evidence: 0.5       # the share of an independent observation that a step counts for
  spare_states: 0     # room for the sampler to add speakers of its own, whom nothing judges
  most_steps: 800     # a longer recording counts as this long; higher finds more speakers in it
  # These lean the learnt answer to "one person or two?". The preset's values leave it as it is.
  speaker_cost: 12    # higher loses those who say little
  step_cost: 1.0      # higher merges similar voices
  drift_cost: 6       # higher splits fewer voices that change slowly
  separation: 0       # higher merges
  least_run: 5        # if raised, the steps in a row (20 at most) that a speaker must hold once
  scatter: 0          # 0 for no limit; a lower limit merges more states that are wide clouds

sampler:
  method: blocked     # blocked, direct or beam; or a baseline: dp_mixture or agglomerative
  chains: 4
  sweeps: 20          # per chain and round
  burn_in: 0.33       # the share of them that is discarded
  thin: 2             # keep every so many of the rest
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
  # A turn's log odds of having the right speaker are the sum of these weights times their cues.
  bias: -0.07
  agreement: 0.18     # the log odds among aligned samples
  margin: 0.76        # how much better it fits its speaker than the next best
  split_off: -1.18    # the chance that a close merge or split gives it to someone else
  misfit: -0.47       # how far it lies from its speaker's mean
  duration: 0.21      # its log length
  talk_time: 0.26     # its speaker's log talk time
  more_speakers: 0.4  # higher raises the odds of people who said too little to be found
  fewer_speakers: 0.05  # higher raises those of one speaker fewer
