"""The table of docs/auto.md: RMSE over the bound in many kinds of noise.

Run it from the project's folder: python bench/noise_table.py
"""

from dataclasses import dataclass, replace

import robustdoa as rd
from robustdoa_mixture import Mixture
from robustdoa_noise import GaussianMixture

METHODS = [
    "auto",
    "ecme",
    "sage",
    "imle",
    "sbl",
    "tyler",
    "lp",
    "flom",
    "roc",
    "pflom",
    "iaa",
    "l1-svd",
]
BURSTS = "mixture:texture=bursts:scale=100"
PARETO = "mixture:texture=inverse-gamma:shape=0.75:scale=1"


@dataclass(frozen=True)
class SpikesAndBursts(rd.NoiseModel):
    def draw(self, array, snapshots, rng):
        spikes = GaussianMixture(power=0.5, ratio=1000).draw(array, snapshots, rng)
        bursts = Mixture(power=0.5, texture="bursts", scale=50).draw(array, snapshots, rng)
        samples, variances = spikes.samples + bursts.samples, spikes.variances + bursts.variances
        return replace(bursts, samples=samples, variances=variances)


SCENES = {
    "white": {"noise": "gaussian"},
    "white, 0 dB": {"noise": "gaussian", "snr": 0},
    "the paper's": {},
    "the paper's, 0 dB": {"snr": 0},
    "the paper's, coherent": {"correlation": 1},
    "clutter, 10 dB stronger": {"noise": "mixture:scale=1"},
    "K clutter": {"noise": "mixture:texture=gamma:shape=0.2:scale=10"},
    "Pareto clutter": {"noise": PARETO},
    "bursts": {"noise": BURSTS},
    "bursts, 4 degrees apart, 20 dB": {"noise": BURSTS, "doas": (66, 70), "snr": 20},
    "bursts, 12 snapshots": {"noise": BURSTS, "snapshots": 12},
    "alpha-stable 1.3": {"noise": "alpha-stable:alpha=1.3"},
    "Cauchy": {"noise": "alpha-stable:alpha=1"},
    "spikes": {"noise": "gaussian-mixture:ratio=1000"},
    "spikes and bursts": {"noise": SpikesAndBursts()},
    "a bad sensor": {"noise": "gaussian:bad=1000"},
    "packets, on 10% of the time": {"noise": "gaussian", "duty": 0.1, "snapshots": 200},
    "packets in spikes": {
        "noise": "gaussian-mixture:share=0.02:ratio=1000",
        "duty": 0.1,
        "snapshots": 200,
    },
    "Pareto clutter, 3 dB": {"noise": PARETO, "snr": 3},
    "clutter 13 degrees from a source": {"noise": "mixture:scale=1", "doas": (88, 120)},
}


def main():
    print("| noise |", " | ".join(f"`{method}`" for method in METHODS), "|")
    print("|:--|" + "--:|" * len(METHODS))
    for name, settings in SCENES.items():
        records = rd.compare(METHODS, bound="crlb", trials=200, **{"snr": 10, **settings}).records
        cells = (f"{r['ratio']:.2f}" if r["ratio"] < 10 else f"{r['ratio']:.0f}" for r in records)
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
