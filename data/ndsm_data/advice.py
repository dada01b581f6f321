"""A refusal names only options that have been tried on the file, each with what it gives."""

from collections.abc import Callable

from ndsm.errors import InputError
from ndsm_data.options import ReadOptions, settings
from ndsm_data.series import NoReadingsError, Refusal

_MOST_TRIALS = 20


def advice(refusal: InputError, options: ReadOptions, trial: Callable[[ReadOptions], tuple[str, str]]) -> str:
    """`trial` says what some options give, and why that is implausible if it is."""
    waiting = list(refusal.choices) if isinstance(refusal, Refusal) else []
    working: list[tuple[bool, str]] = []
    for count, choice in enumerate(waiting):
        if count == _MOST_TRIALS:
            break
        try:
            outcome, doubt = trial(options.model_copy(update=choice))
            if not (doubt and isinstance(refusal, NoReadingsError)):
                line = f"\n  {settings(choice)}: {outcome}{doubt and f', but {doubt}'}"
                working.append((bool(doubt), line))
        except InputError as error:
            if isinstance(error, Refusal) and not isinstance(error, NoReadingsError):
                further = (choice | more for more in error.choices if not more.keys() & choice.keys())
                waiting += [each for each in further if each not in waiting]
    lead = " These options read it:" if len(working) > 1 else " This option reads it:" * len(working)
    return lead + "".join(line for _, line in sorted(working, key=lambda each: each[0]))
