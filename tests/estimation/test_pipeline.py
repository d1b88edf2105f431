"""Every way in passes the same diagnostics, and only the outermost call warns."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import robustdoa as rd
from helpers import scene
from robustdoa.errors import in_callers_words
from rooms import RATE, RING, hiss

ULA = rd.ula(4)


def raw(x):
    return io.BytesIO(x.T.astype("<c8").tobytes())


def from_file(x, tmp_path, **options):
    np.save(tmp_path / "x.npy", x)
    return rd.open_recording(tmp_path / "x.npy", ULA).estimate(1, "music", **options)


WAYS = {
    "array": lambda x, _: rd.estimate(x, ULA, 1, "music"),
    "stack": lambda x, _: rd.estimate(np.stack([x] * 20), ULA, 1, "music"),
    "file": from_file,
    "frames": lambda x, folder: from_file(x, folder, frame=200),
    "stream": lambda x, _: list(
        rd.estimate_stream(raw(x), ULA, 1, "music", reader="cf32", frame=200)
    ),
}
FAULTS = {
    "Channel 2 is silent": lambda x: x * [[1], [1], [0], [1]],
    "Channels 1, 3 are identical": lambda x: x[[0, 1, 2, 1]],
    "are clipped": lambda x: x.real.clip(-1, 1) + 1j * x.imag.clip(-1, 1),
    "DC offset": lambda x: x + 3,
    "No plane wave": lambda x: x * [[1], [-1], [1j], [1]],
}


def told(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return caught


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_told_once_and_at_the_caller_s_line(way, fault, rng, tmp_path):
    x = FAULTS[fault](scene(rng, ULA, [60], snapshots=800))
    (warning,) = (w for w in told(lambda: WAYS[way](x, tmp_path)) if fault in str(w.message))
    assert warning.filename == __file__


def test_a_silent_channel_is_told_for_a_covariance_and_for_audio(rng):
    x = scene(rng, ULA, [60], snapshots=800) * [[1], [1], [0], [1]]
    with pytest.warns(rd.DoaWarning, match="Channel 2 is silent"):
        rd.estimate_covariance(x @ x.conj().T, ULA, 1, snapshots=800)
    sound = hiss(rng, 60) * (np.arange(6) != 2)[:, None]
    with pytest.warns(rd.DoaWarning, match="Channel 2 is silent"):
        rd.estimate_wideband(sound, RING, 1, "music", rate=RATE)


def test_streams_in_threads_leave_the_program_s_warnings_alone(rng):
    x = scene(rng, ULA, [60], snapshots=8000)

    def work():
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(WAYS["stream"], [x] * 8, [None] * 8))
        warnings.warn("the program's own", stacklevel=1)

    assert [str(warning.message) for warning in told(work)] == ["the program's own"]


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Give --frame too, as with --frame 4096.", "Give frame= too, as with frame=4096."),
        ("Give --reader cs16:channels=N.", 'Give reader="cs16:channels=N".'),
        ("Try --reader numpy.", 'Try reader="numpy".'),
        ("Use --drop-invalid (or --sensor-axis)", "Use drop_invalid=True (or sensor_axis=)"),
        ("a--iq, --rate.npy, b/--hop and '--band' are the user's", None),
    ],
)
def test_python_is_told_keywords(written, in_python):
    assert in_callers_words(written) == (in_python or written)


def test_the_command_line_is_told_flags(cli, rng, tmp_path):
    x = scene(rng, ULA, [60])
    x[0, 3] = np.nan
    with pytest.raises(rd.InputError, match="drop_invalid=True"):
        from_file(x, tmp_path)
    refusal = cli("estimate", tmp_path / "x.npy", "--array", "ula:4", "--sources", 1).refusal()
    assert "--drop-invalid" in refusal


class OneSearch(rd.Estimator):
    """It can only do both at once, and reads the count from the first sample."""

    def estimate(self, x, problem):
        raise AssertionError("The core counted, and then fitted again.")

    def count_and_estimate(self, x, problem):
        azimuths = np.where(np.arange(3) < x[:, 0, :1].real.round(), [2.0, 1.0, 0.5], np.nan)
        return rd.Estimate(azimuths, supported=np.isfinite(azimuths))

    def count_and_estimate_covariance(self, r, problem, snapshots):
        return np.array([np.nan, 1.0])

    def count_and_estimate_wideband(self, x, problems):
        return rd.Estimate(np.array([1.0]))


def test_a_method_may_count_and_fit_in_one_call(rng):
    x = scene(rng, ULA, [60], items=(3,))
    x[:, 0, 0] = [1, 0, 2]
    found = rd.estimate(x, ULA, "auto", OneSearch())
    np.testing.assert_array_equal(found.azimuths, [[2, np.nan], [np.nan] * 2, [1, 2]])
    assert found.supported.tolist() == [[True, False], [False, False], [True, True]]
    r, sound = x[0] @ x[0].conj().T, hiss(rng, 60)
    assert rd.estimate_covariance(r, ULA, "auto", OneSearch(), snapshots=50).azimuths == [1]
    assert rd.estimate_wideband(sound, RING, "auto", OneSearch(), rate=RATE).azimuths == [1]
    with pytest.raises(rd.InputError, match="counted, and then"):
        rd.estimate(x, ULA, "mdl", OneSearch())
