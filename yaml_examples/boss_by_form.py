"""Runs boss_growth.yaml under each form with 2048 and 72 mocks, for the table in docs/boss.md."""

import logging

from cobaya import run
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import report

FORMS = {
    "gaussian": {"form": "gaussian", "shrinkage": "none"},
    "hartlap": {"form": "hartlap"},
    "sellentin_heavens": {"shrinkage": "none"},
    "percival": {"form": "percival", "n_params": 4},
    "spherical": {"target": "spherical"},
    "diagonal": {},
    "calibrated": {"form": "calibrated", "derivatives": "boss_derivatives.npz"},
}

if __name__ == "__main__":
    for n in (2048, 72):
        for name, changes in FORMS.items():
            info = yaml_load_file("boss_growth.yaml")
            info["likelihood"]["boss"].update(changes)
            info["likelihood"]["boss"]["mocks"]["limit"] = n
            info["sampler"]["mcmc"].update(seed=1, Rminus1_stop=0.005, learn_every="200d")
            run(info, output=f"chains/{name}_{n}", resume=True, debug=logging.ERROR)
        print(report([f"chains/{name}_{n}" for name in FORMS], output=f"chains/all_{n}").text)
