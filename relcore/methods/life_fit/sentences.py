"""A life fit, in plain words."""

from relcore.methods.phrases import Wording, under_the_model
from relcore.methods.zero_failure.sentences import or_stand_in

WORDING = Wording(or_stand_in(under_the_model))
