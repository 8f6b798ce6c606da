"""The network's sizes and the meaning of its outputs, shared by training and streaming."""

import numpy as np

from avbeat.audio.spectrogram import FRAME_RATE_HZ

FRAMES_PER_STEP = 2
STEP_SECONDS = FRAMES_PER_STEP / FRAME_RATE_HZ

SOUND_CHANNELS = 2 * FRAMES_PER_STEP
ECHO_CHANNELS = 2 * FRAMES_PER_STEP
INPUT_CHANNELS = SOUND_CHANNELS + ECHO_CHANNELS

HARMONY_LAGS = np.r_[2:50:2, 52:148:4]  # in steps
HARMONY_INPUTS = 2 * len(HARMONY_LAGS)

# Two convolutions over (time, pitch), each two steps long: (output channels, bands covered, stride in bands).
PITCH_LAYERS = ((16, 4, 2), (32, 5, 3))

WIDTH = 128
TAPS = 3
DILATIONS = (1, 2, 4, 8, 1, 16, 3, 32, 6, 48, 12)
NORM_EPSILON = 1e-5

# The repetition layer compares the present with the last LAGS steps, and recalls what followed the best matches.
BLOCKS_BEFORE_REPETITION = 3
HEADS = 2
KEY_WIDTH = 16
VALUE_WIDTH = 32
LAGS = 96
RECALL_AHEAD_STEPS = 3
SIMILARITY_DECAY = 0.985

PHASE_CLASSES = 24  # class k: k / PHASE_CLASSES of the beat has passed
TEMPO_CLASSES_BPM = np.geomspace(40, 280, 48)
BAR_CLASSES = ((3, 1), (3, 2), (3, 3), (4, 1), (4, 2), (4, 3), (4, 4))  # (beats per bar, place) of the nearest beat

KINDS = ("silent", "other", "free", "ringing")  # "other" is talk, tuning or applause; "free" is playing with no beat

PHASE = slice(0, PHASE_CLASSES)
TEMPO = slice(PHASE.stop, PHASE.stop + len(TEMPO_CLASSES_BPM))
BAR = slice(TEMPO.stop, TEMPO.stop + len(BAR_CLASSES))
PRESENCE = BAR.stop  # the logit that the player plays in time
COMPOUND = PRESENCE + 1  # the logit that the meter is 6/8 or 12/8, whose beat is the dotted quarter; a shuffle is not
TWO_BEAT = COMPOUND + 1  # given that, the logit that it is 6/8, for which BAR counts two bars as one of four beats
BEAT_OUTPUTS = TWO_BEAT + 1  # all that weights before version 3 give
SWUNG = BEAT_OUTPUTS  # the logit that the off-beat falls late
KIND = slice(SWUNG + 1, SWUNG + 1 + len(KINDS))  # what is heard, if the player does not play in time
NOTE = KIND.stop  # the logit that the player began a note in this step
FIRST_NOTE = NOTE + 1  # the logit that one began with which the player starts to play in time, afresh or after a rest
OUTPUTS = FIRST_NOTE + 1
