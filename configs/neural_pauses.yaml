# The neural preset, for the references that pauses.yaml describes.
version: 2
extends: neural

neural: {bridge: 0.3}
microphones: {bridge: 0.3}
