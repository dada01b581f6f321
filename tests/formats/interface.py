"""What users' programs can rely on, as one fact a line.

At a release, `python tests/formats/interface.py > tests/formats/interface-VERSION.txt` pins it.
"""

import dataclasses
import enum
import inspect
import typing
from importlib import import_module, metadata

import typer
from pydantic import BaseModel

import ndsm_cli
from ndsm import wire
from ndsm_cli.application import application as command_group
from ndsm_lab import Scenario, pytest_plugin
from ndsm_lab.results.summary import Summary, Summary2
from ndsm_lab.testing.live_grid import LiveGrid, Login
from ndsm_lab.testing.played_meter import PlayedMeter
from ndsm_views.dashboard.routes import application

PACKAGES = ("ndsm", "ndsm_meter", "ndsm_utility", "ndsm_lab", "ndsm_lab.env")
#: Joins a callable or a command to an argument that cannot be left out.
REQUIRES = " requires "


def facts():
    lines = [*python_api(), *plugin(), *command_line(), *topics(), *routes()]
    return sorted({*lines, *keys("scenario ", Scenario), *keys("summary ", Summary | Summary2)})


def python_api():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"python {package.__name__}.{name}"
            yield path
            if inspect.isclass(value):
                yield from class_facts(path, value)
            elif callable(value):
                yield from arguments(path, value)


def class_facts(path, cls):
    yield from (f"{path} is a {base.__name__}" for base in cls.__mro__[1:] if is_exported(base))
    fields = [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    if issubclass(cls, BaseModel):
        fields = cls.model_fields
        yield from (f"{path}{REQUIRES}{name}" for name, field in fields.items() if field.is_required())
    elif inspect.isfunction(cls.__init__) or issubclass(cls, tuple):
        yield from arguments(path, cls)
    yield from (f"{path}.{name}" for name in fields)
    ours = [base for base in cls.__mro__ if base.__module__.startswith("ndsm")]
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    # What the constructor stores, which no class lists.
    stored = cls.__init__.__code__.co_names if "__init__" in vars(cls) else ()
    yield from (f"{path}.{name}" for name in stored if name in inspect.signature(cls).parameters)
    yield from members(path, cls, names)


def is_exported(cls):
    return cls.__module__ == "builtins" or any(
        cls.__name__ in import_module(package).__all__ for package in PACKAGES
    )


def members(path, cls, names):
    for name in names:
        if hasattr(cls, name):
            yield f"{path}.{name}"
            if callable(member := getattr(cls, name)):
                yield from arguments(f"{path}.{name}", member)


def arguments(path, function):
    if inspect.isclass(function) and issubclass(function, BaseModel):
        function.model_rebuild()  # Until it is built, it has no signature of its own.
    yield f"{path} is {'awaited' if inspect.iscoroutinefunction(function) else 'called'}"
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{path}({'*' if each.kind is each.VAR_POSITIONAL else '**'})"
            continue
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{path}({position}: {each.name})"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{path}({each.name}=)"
        if each.default is each.empty:
            yield f"{path}{REQUIRES}{each.name}"


def plugin():
    yield from (f"pytest plugin {each.name}" for each in metadata.entry_points(group="pytest11", name="ndsm"))
    yield from arguments("pytest ndsm_grid", next(inspect.unwrap(pytest_plugin.ndsm_grid)(None)))
    yield from members("pytest grid", LiveGrid, ("folder", "login", "play", "result"))
    yield from members("pytest meter", PlayedMeter, ("__iter__", "answer"))
    yield from (f"pytest login.{each.name}" for each in dataclasses.fields(Login))


def command_line(path="command ndsm", command=None):
    """Hidden commands and flags count, since generated Compose files and manifests use them."""
    command = command or command_group("", ndsm_cli._COMMANDS)
    yield path
    positional = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        names = [f"argument {positional.index(each)}"] if each in positional else each.opts
        for name in (*names, *each.secondary_opts):
            yield f"{path} {name}" + (" (no value)" if getattr(each, "is_flag", False) else "")
        if each.envvar:
            yield f"{path} ${each.envvar}"
        if each.required:
            yield f"{path}{REQUIRES}{names[0]}"
        if each.multiple or each.nargs == -1:
            yield f"{path} {names[0]} repeats"
        yield from keys(f"{path} {names[0]} ", typing.get_type_hints(command.callback).get(each.name))
    for name in getattr(command, "commands", {}):
        subcommand = command.resolve_command(typer.Context(command), [name])[1]
        yield from command_line(f"{path} {name}", subcommand)


def topics():
    for topic, model in (*wire.MODELS.items(), *wire.MODELS_2.items()):
        yield from keys(f"topic {topic} ", model)


def routes():
    for route in application(None, "", False).routes:
        if not route.path.startswith("/static/"):
            yield from (f"route {method} {route.path}" for method in route.methods)


def keys(prefix, annotation):
    """A model's keys at every depth, and the words that each accepts."""
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f"{prefix[:-1]} = {word}" for word in typing.get_args(annotation))
    elif isinstance(annotation, enum.EnumType):
        yield from (f"{prefix[:-1]} = {each.value}" for each in annotation)
    elif parts := typing.get_args(annotation):
        for part in parts:
            yield from keys(prefix, part)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        annotation.model_rebuild()
        for name, field in annotation.model_fields.items():
            yield prefix + (field.alias or name)
            yield from keys(f"{prefix}{field.alias or name}.", field.annotation)


if __name__ == "__main__":
    print(*facts(), sep="\n")
