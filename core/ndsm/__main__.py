"""`python -m ndsm` runs what the `ndsm` script runs."""

from importlib.metadata import distribution

if __name__ == "__main__":
    distribution("ndsm").entry_points.select(group="console_scripts")["ndsm"].load()()
