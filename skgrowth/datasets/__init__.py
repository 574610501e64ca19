"""Real and synthetic data to try the models on."""

from skgrowth.datasets._china import load_china_energy
from skgrowth.datasets._synthetic import make_growth, make_load
from skgrowth.datasets._victoria import fetch_vic_elec

__all__ = ["fetch_vic_elec", "load_china_energy", "make_growth", "make_load"]
