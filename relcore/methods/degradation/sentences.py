"""The lives that follow from degradation, in plain words."""

from relcore.methods.phrases import Wording, under_the_model

WORDING = Wording(under_the_model)
