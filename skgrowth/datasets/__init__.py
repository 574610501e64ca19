"""Real and synthetic data to try the models on."""

from skgrowth.datasets._meters import make_meters
from skgrowth.datasets._real import fetch_vic_elec, load_china_energy
from skgrowth.datasets._synthetic import make_growth, make_load

__all__ = ["fetch_vic_elec", "load_china_energy", "make_growth", "make_load", "make_meters"]
