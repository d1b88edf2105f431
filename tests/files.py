"""Files of each format, written from its definition."""

import json
import struct

import h5py
import numpy as np

import robustdoa as rd

ULA = rd.ula(4)


def read(files, array=ULA, **options):
    return rd.open_recording(files, array, **options).samples()


def interleaved(x):
    return np.ascontiguousarray(x.T).view(float)


def save_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.rec.fromarrays([values.T.real, values.T.imag], names="real,imag")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_sigmf(stem, values, datatype, channels, frequency=2.4e9):
    values.tofile(stem.with_suffix(".sigmf-data"))
    about = {"core:datatype": datatype, "core:num_channels": channels, "core:version": "1.2.0"}
    captures = [{"core:sample_start": 0, "core:frequency": frequency}]
    metadata = {
        "global": about | {"core:sample_rate": 1e6},
        "captures": captures,
        "annotations": [],
    }
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(metadata), "utf-8-sig")


def kraken_frame(x, kind=0, synced=1, frequency=433_000_000, time_ms=0, rate=2_400_000):
    header = bytearray(1024)
    struct.pack_into("<II", header, 0, 0x2BF7B95A, kind)
    struct.pack_into("<I", header, 28, len(x))
    struct.pack_into("<Q8xQI", header, 40, frequency, rate, x.shape[1])
    struct.pack_into("<Q", header, 72, time_ms)
    struct.pack_into("<I", header, 100, 32)
    struct.pack_into("<II", header, 236, synced, synced)
    return bytes(header) + x.astype("<c8").tobytes()
