"""Typer with groups of options, and with help in the user's terms."""

from collections.abc import Callable
from functools import wraps
from inspect import Signature, signature
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand


class OptionGroup:
    """Options that several commands share: a command takes the group as one parameter.

    Its constructor's parameters are the options, and they follow the command's own.
    """


class Commands(typer.Typer):
    def command(self, name: str | None = None, **settings: Any) -> Callable[[Any], Any]:
        register = super().command(name, cls=_PlainCommand, **settings)
        return lambda function: register(_with_groups_spelled_out(function))


class _PlainCommand(TyperCommand):
    """Its help has whole summaries, and arguments without their Python types."""

    def get_short_help_str(self, limit: int = 0) -> str:
        """The whole first sentence, however narrow the list of commands is."""
        return super().get_short_help_str(len(self.help or ""))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (p for p in self.params if isinstance(p, TyperArgument))
        return ["[OPTIONS]", *(argument.metavar or "" for argument in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperArgument):
                row = parameter.metavar or "", parameter.help or ""
                sections.setdefault("Arguments", []).append(row)
            elif record := parameter.get_help_record(ctx):
                sections.setdefault("Options", []).append(record)
        for title in sorted(sections):
            with formatter.section(title):
                formatter.write_dl(sections[title])


def _with_groups_spelled_out(function: Callable[..., None]) -> Callable[..., None]:
    own, groups = [], {}
    for name, parameter in signature(function).parameters.items():
        if OptionGroup in getattr(parameter.annotation, "__mro__", ()):
            groups[name] = parameter.annotation, signature(parameter.annotation).parameters
        else:
            own.append(parameter)

    @wraps(function)
    def command(**given: Any) -> None:
        for name, (group, options) in groups.items():
            given[name] = group(**{option: given.pop(option) for option in options})
        function(**given)

    every = [*own, *(option for _, options in groups.values() for option in options.values())]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
    vars(command)["__signature__"] = Signature(every)
    return command
