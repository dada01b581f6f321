"""The `ndsm` command. Each subcommand is the `command` of the module of its name, with a line below."""

import sys

__all__ = ["main"]

_ABOUT = "A test bed for demand response: smart meters and their utility play day by day over real MQTT."

_COMMANDS = {
    "Start here": {
        "demo": "Watch a street of homes cut its peak: two minutes, with captions.",
    },
    "Prepare a scenario": {
        "init": "Write a commented scenario to start from.",
        "schema": "Print the JSON Schema of scenarios, for editors.",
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
        "compare": "Rank mechanisms on the same homes, days and faults.",
        "exploit": "Search for what a selfish household gains.",
        "report": "Write a page on one run or several, to share.",
        "export": "Write a run's CSV files again.",
        "paper": "Recompute the N-DSM paper's tables.",
    },
    "Meet real devices": {
        "bridge": "Run only the bridge of one device.",
        "p1": "Let an emulated household speak DSMR P1.",
    },
    "Run the parts separately": {
        "broker": "Run only the broker.",
        "utility": "Run only the utility.",
        "meter": "Run only meters.",
        "doctor": "Check that a broker does what ndsm needs.",
        "deploy": "Write the files that run a fleet in containers.",
    },
}


_OPTIONS = {
    "-h, --help": "Show this list. After a command: show its flags.",
    "--version": "Show the version.",
    "--install-completion": "Let your shell complete commands and flags.",
    "--show-completion": "Print the script that does so.",
}


def main() -> None:
    if sys.argv[1:] in (["-h"], ["--help"]):
        # Importing typer takes many times as long as all the rest.
        print(_overview())
        return
    from ndsm_cli.application import application
    from ndsm_lab.system.program import run_program

    run_program(lambda: application(_ABOUT, _COMMANDS)(prog_name="ndsm"))


def _overview() -> str:
    lines = ["Usage: ndsm [OPTIONS] COMMAND [ARGS]...", "", _ABOUT]
    for heading, entries in (_COMMANDS | {"Options": _OPTIONS}).items():
        width = max(10, *map(len, entries))
        lines += ["", f"{heading}:", *(f"  {name:<{width}}  {text}" for name, text in entries.items())]
    return "\n".join(lines)
