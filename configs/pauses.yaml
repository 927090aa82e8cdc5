# For references that end a turn at any pause of 0.3 s, as NIST RT's do. The default preset lets a
# turn run through pauses, which such references score as false alarm. default.yaml explains each key.
version: 2

speech:
  onset: 0.6
  offset: 0.5
  min_gap: 0.3
  padding: 0

neural: {bridge: 0.3}
microphones: {bridge: 0.3}
