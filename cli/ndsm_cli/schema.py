"""`ndsm schema`."""

from ndsm_lab.scenario.schema import scenario_schema


def command() -> None:
    """Print the JSON Schema of scenario files. `ndsm init --schema` sets it up for your editor."""
    print(scenario_schema(), end="")
