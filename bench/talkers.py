"""Talkers in simulated rooms, beside pyroomacoustics' own methods: a table of docs/recordings.md.

Run it from the project's folder: PYTHONPATH=tests python bench/talkers.py
"""

import time

import numpy as np

import robustdoa as rd
import rooms

ROOMS = 20
OURS, THEIRS = ("auto", "music", "srp-phat", "cssm", "tops"), ("NormMUSIC", "SRP", "MUSIC")


def main():
    rng, misses, seconds, covered = np.random.default_rng(2026), {}, {}, []
    for _ in range(ROOMS):
        doas = (rng.uniform(0, 360) + np.array([0, rng.uniform(40, 180)])) % 360
        x = rooms.record(rng, doas, rt60=rng.uniform(0.2, 0.6))
        for name in OURS + THEIRS:
            start = time.perf_counter()
            if name in THEIRS:
                directions = rooms.peer(name, x, 2)
            else:
                found = rd.estimate_wideband(x, rooms.RING, 2, name, rate=rooms.RATE)
                directions = found.doas_deg
            seconds.setdefault(name, []).append(time.perf_counter() - start)
            misses.setdefault(name, []).extend(rooms.misses(directions, doas))
            if name == "auto":
                covered.extend(rooms.misses(doas, directions) < 1.96 * found.doa_errors_deg)
    for name, errors in misses.items():
        gross, ms = np.mean(np.array(errors) > 10), 1e3 * np.median(seconds[name])
        print(f"{name:10} median {np.median(errors):.1f} degrees, {gross:.0%} over 10, {ms:.0f} ms")
    print(f"auto's 95% intervals hold {np.mean(covered):.0%} of the talkers")


if __name__ == "__main__":
    main()
