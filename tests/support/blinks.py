"""A short EEG with blinks, as arrays, as MNE holds it, and as an EDF file."""

import edfio
import numpy as np

RATE, SECONDS = 128, 40
NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"]
PATIENT = "Patient_7731"

_rng = np.random.default_rng(0)
_time = np.arange(RATE * SECONDS) / RATE
BLINKS = sum(np.exp(-(((_time - at) / 0.1) ** 2)) for at in _rng.uniform(1, SECONDS - 1, 12))
#: In microvolts, with an offset as real amplifiers have.
BRAIN = 4 * _rng.laplace(size=(len(_time), 7)) @ _rng.normal(size=(7, 8)) + 30
EEG = BRAIN + 200 * np.outer(BLINKS, [1.0, 0.95, 0.45, 0.45, 0.2, 0.2, 0.05, 0.05])
TRIGGER = np.where(np.arange(len(_time)) % (2 * RATE) == RATE, 5.0, 0.0)


def blinks_left(cleaned):
    """The share of the blinks' amplitude that remains, for samples by channels in microvolts."""
    return np.linalg.norm((cleaned - BRAIN).std(axis=0)) / np.linalg.norm((EEG - BRAIN).std(axis=0))


def blink_of(sources):
    return int(np.abs(np.corrcoef(BLINKS, np.transpose(sources))[0, 1:]).argmax())


def raw():
    """With a trigger first, an EOG, a bad channel, a bad stretch and a late first sample."""
    import mne

    noise = np.random.default_rng(1).normal(size=(2, len(_time)))
    values = [TRIGGER, *(1e-6 * EEG.T), 3e-4 * BLINKS + 1e-6 * noise[0], 1e-3 * noise[1]]
    types = ["stim", *["eeg"] * len(NAMES), "eog", "eeg"]
    info = mne.create_info(["STI", *NAMES, "VEOG", "Pz"], RATE, types)
    made = mne.io.RawArray(np.array(values), info, first_samp=1000, verbose="error")
    made.info["bads"] = ["Pz"]
    made.set_montage("colin27_1020")
    return made.set_annotations(mne.Annotations([2, 10], [1, 0], ["BAD_cough", "go"]))


def write_edf(path):
    """With a trigger, a slower channel, an annotation and a patient."""
    signals = [
        edfio.EdfSignal(values, RATE, label=name, physical_dimension="uV")
        for name, values in zip(NAMES, EEG.T, strict=True)
    ]
    signals.insert(2, edfio.EdfSignal(TRIGGER, RATE, label="Trigger"))
    signals.append(edfio.EdfSignal(np.linspace(36, 37, SECONDS), 1, label="Temp"))
    marks = [edfio.EdfAnnotation(10, None, "go")]
    edfio.Edf(signals, patient=edfio.Patient(name=PATIENT), annotations=marks).write(path)
    return path
