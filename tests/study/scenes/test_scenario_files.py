import pytest

SCENE = """
array = "ula:6"
doas = [50, 100]
noise = "student:dof=4"
methods = ["sign"]
trials = 4

[sweep]
snr = "0:10:10"
noise.dof = [2, 8]
"""


@pytest.fixture
def compare(cli, tmp_path):
    def run(content, *flags):
        path = tmp_path / "scene.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("compare", "--scenario", path, "--format", "json", "--jobs", 1, *flags)

    return run


def test_a_printed_scenario_is_the_built_in_one(cli, compare):
    flags = "--methods", "sign", "--trials", 3
    printed = compare(cli("scenarios", "close").out, *flags).json()
    built_in = cli("compare", "--scenario", "close", "--format", "json", *flags).json()
    assert printed["scenario"] == built_in["scenario"]
    assert "alpha-stable" in cli("scenarios").out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(compare, encoding):
    results = compare(SCENE.replace("\n", "\r\n").encode(encoding)).json()["results"]
    assert [(r["snr"], r["noise.dof"]) for r in results] == [(0, 2), (10, 2), (0, 8), (10, 8)]


def test_flags_override_the_file_and_its_sweeps(compare):
    output = compare(
        SCENE, "--snr", 3, "--noise", "gaussian", "--doas", "60", "--set", "signal=qpsk"
    ).json()
    assert len(output["results"]) == 1
    wanted = {"snr": 3, "noise": "gaussian", "signal": "qpsk", "array": "ula:6", "sweep": {}}
    assert wanted.items() <= output["scenario"].items()


def test_a_positions_file_is_found_beside_the_scenario(compare, tmp_path):
    (tmp_path / "where.csv").write_text("x,y\n0,0\n0.1,0\n0,0.1\n")
    scene = 'array = "where.csv"\nfrequency = "1.49896229GHz"\ndoas = [200]\nmethods = ["music"]'
    positions = compare(scene, "--trials", 2).json()["scenario"]["array"]
    assert positions[1] == pytest.approx([0.5, 0, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("snapshots = 0", "snapshots=0 is not allowed. Use a whole number at least 1"),
        ('signal = "am"', "signal=am is not allowed. Use one of gaussian, constant, qpsk"),
        ("snaphots = 5", "Did you mean 'snapshots'"),
        ('noise = "gausian"', "Did you mean 'gaussian'"),
        ("[noise]\nalpha = 1", "is no noise"),
        ("methods = [1]", "is no estimator"),
        ("array = 8", "must be a spec"),
        ("doas = ['a']", "doas="),
        ("sweep = 3", "must be a table"),
        ("[sweep]\ntrials = [1, 2]", "put it above [sweep]"),
        ("[sweep]\nsnr = []", "at least one value"),
        ("seed = 2020-01-01", "seed="),
        ("array = ula:8", "not valid TOML"),
        ("format = 2", "Upgrade"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_cure(compare, content, message):
    refusal = compare(content).refusal()
    assert "scene.toml: " in refusal
    assert message in refusal


def test_an_error_names_the_file_only_if_the_file_causes_it(cli, tmp_path):
    (sound := tmp_path / "sound.toml").write_text("snr = 5")
    (faulty := tmp_path / "faulty.toml").write_text("doas = [40, 200]")
    for flag in (["--methods", "emce"], ["--noise", "gausian"], ["--doas", "40/200"]):
        assert "sound.toml" not in cli("compare", "--scenario", sound, *flag).refusal()
    assert "faulty.toml: A source" in cli("compare", "--scenario", faulty, "--snr", 0).refusal()
