"""The `ndsm` command. Each subcommand is the `command` of the module of its name, with a line below."""

from ndsm_cli.application import application
from ndsm_lab.system.program import run_program

_COMMANDS = {
    "Prepare a scenario": {
        "init": "Write a commented scenario to start from.",
        "data": "Check how your meter files are understood.",
    },
    "Play it": {
        "run": "Play the days over MQTT, with a broker, a utility and meters.",
        "simulate": "Play them in memory, with the same results.",
    },
    "Watch and steer a run": {
        "dashboard": "Serve a live page, with buttons to steer the run.",
        "monitor": "Watch the messages in the terminal.",
        "inject": "Apply a fault to a fleet that is running.",
    },
    "Analyse": {
        "plan": "Show the plan and its costs, without playing a day.",
        "report": "Write a page on one run or several, to share.",
        "export": "Write a run's CSV files again.",
        "paper": "Recompute the N-DSM paper's tables.",
    },
    "Run the parts separately": {
        "broker": "Run only the broker.",
        "utility": "Run only the utility.",
        "meter": "Run only meters.",
        "deploy": "Write the files that run a fleet in containers.",
    },
}


def main() -> None:
    run_program(lambda: application(_COMMANDS)(prog_name="ndsm"))
