"""Talkers in rooms simulated by pyroomacoustics."""

import numpy as np
import pyroomacoustics as pra

RATE = 16_000
RING = pra.circular_2D_array([0, 0], 6, 0, 0.045).T


def talker(rng, seconds):
    """Speech-like sound: voiced syllables with gliding pitch and formants, and pauses."""
    sound, start = np.zeros(int(seconds * RATE)), int(rng.uniform(0, 0.2) * RATE)
    register = rng.uniform(100, 220)
    while start < len(sound) - RATE // 20:
        time = np.arange(min(int(rng.uniform(0.1, 0.3) * RATE), len(sound) - start)) / RATE
        pitch = register * rng.uniform(0.85, 1.15)
        harmonics = np.arange(1, int(5000 / pitch))[:, None]
        formants = rng.uniform([300, 900, 2200], [800, 2000, 3500])
        gains = (1 / (1 + ((harmonics * pitch - formants) / 150) ** 2)) @ [[1], [0.5], [0.25]]
        phase = 2 * np.pi * pitch * (time + rng.uniform(-0.4, 0.4) * time**2)
        voiced = (gains * np.cos(harmonics * phase + rng.uniform(0, 7, gains.shape))).sum(axis=0)
        syllable = (voiced + 0.05 * rng.standard_normal(len(time))) * np.hanning(len(time))
        sound[start : start + len(time)] = syllable * rng.uniform(0.4, 1)
        start += len(time) + int(rng.uniform(0.02, 0.25) * RATE)
    return sound / sound.std()


def arriving(sound, doa, positions=RING, elevation=0.0, rate=RATE, speed=343):
    """A plane wave: a sensor nearer to the source hears it earlier."""
    az, el = np.radians([doa, elevation])
    lead = positions @ [np.cos(az) * np.cos(el), np.sin(az) * np.cos(el)] / speed
    turns = np.outer(lead, np.fft.rfftfreq(len(sound), 1 / rate))
    return np.fft.irfft(np.fft.rfft(sound) * np.exp(2j * np.pi * turns))


def hiss(rng, doa, **options):
    x = arriving(rng.normal(size=RATE), doa, **options)
    return x + 0.05 * rng.normal(size=x.shape)


def record(rng, doas, rt60=0.3, seconds=2.0, snr=20, ring=RING):
    """(microphones, samples) from talkers 1.5 m away in a 6 x 5 x 3 m room."""
    size, centre = [6, 5, 3], np.array([3.2, 2.3, 1.3])
    absorption, order = pra.inverse_sabine(rt60, size)
    room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=min(order, 25))
    room.add_microphone_array((centre + np.pad(ring, [(0, 0), (0, 1)])).T)
    for doa in np.radians(doas):
        place = centre + 1.5 * np.array([np.cos(doa), np.sin(doa), 0])
        room.add_source(place, signal=talker(rng, seconds))
    room.simulate()
    x = room.mic_array.signals[:, : int(seconds * RATE)]
    return x + x.std() * 10 ** (-snr / 20) * rng.standard_normal(x.shape)


def peer(name, x, sources, ring=RING):
    """The azimuths in degrees from one of pyroomacoustics' own methods."""
    spectra = pra.transform.stft.analysis(x.T, 512, 256, win=pra.hann(512)).transpose(2, 1, 0)
    finder = pra.doa.algorithms[name](ring.T, RATE, 512, num_src=sources, n_grid=720)
    finder.locate_sources(spectra, freq_range=[300, 4000])
    return np.degrees(finder.azimuth_recon)


def misses(found, doas):
    """For each talker, the angle to the nearest direction found."""
    turns = np.abs((np.subtract.outer(doas, found) + 180) % 360 - 180)
    return np.nan_to_num(turns, nan=180).min(axis=1, initial=180)
