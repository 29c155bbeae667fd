"""The interface of whichever bayes_gm is imported, as lines of text that two versions can be compared by."""

import dataclasses
import inspect
import pkgutil

import numpy as np
import typer

import bayes_gm as gm

# What the documentation names outside the top level.
IMPORT_PATHS = (
    "bayes_gm.cli.main.main",
    "bayes_gm.errors.GroundMotionWarning",
    "bayes_gm.errors.InputError",
    "bayes_gm.io.formats.Channel",
    "bayes_gm.measures",
    "bayes_gm.population",
    "bayes_gm.report.plot",
    "bayes_gm.spectra",
    "bayes_gm.spectra.evolutionary.SampledTarget",
    "bayes_gm.synthesis",
    "bayes_gm.transforms",
)
_PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__")
_LONGEST_LISTED = 20


def python_interface():
    """For each public name and member, ``{"kind": ...}`` and, where they apply, its parameters and base classes."""
    objects = {f"gm.{name}": getattr(gm, name) for name in gm.__all__}
    objects |= {f"gm.plot.{name}": getattr(gm.plot, name) for name in gm.plot.__all__}
    objects |= {path: pkgutil.resolve_name(path) for path in IMPORT_PATHS}
    entries = {}
    for name, value in objects.items():
        if inspect.isclass(value):
            entries |= _class_entries(name, value)
        elif callable(value):
            entries[name] = {"kind": "function", "parameters": parameters(value)}
        else:
            entries[name] = {"kind": "value"}
    return entries


def command_interface():
    """For each command, its arguments in order, then ``*`` and every spelling of its flags."""
    from bayes_gm.cli.main import app

    root = typer.main.get_command(app)
    commands = {"bayes-gm": root} | {f"bayes-gm {name}": command for name, command in root.commands.items()}
    entries = {}
    for name, command in commands.items():
        arguments, flags, switches, repeatable = [], [], [], []
        for parameter in command.params:
            default = "" if parameter.required else f"={_default_text(parameter.default)}"
            if parameter.param_type_name == "argument":
                spellings = [f"argument {len(arguments) + 1}"]
                arguments.append(spellings[0] + default)
            else:
                spellings = [*parameter.opts, *parameter.secondary_opts]
                flags += [spelling + default for spelling in spellings]
            if getattr(parameter, "is_flag", False):
                switches += spellings
            if parameter.multiple or parameter.nargs == -1:
                repeatable += spellings
        entries[name] = {
            "kind": "command",
            "parameters": [*arguments, "*", *flags],
            "switches": switches,
            "repeatable": repeatable,
        }
    return entries


def parameters(function):
    """As in a ``def``, without annotations: ``["x", "n=100", "*", "dt=0.01"]``."""
    positional, keyword_only = [], []
    for parameter in inspect.signature(function).parameters.values():
        text = parameter.name
        if parameter.default is not parameter.empty:
            text += f"={_default_text(parameter.default)}"
        if parameter.kind is parameter.VAR_POSITIONAL:
            keyword_only.append("*args=()")
        elif parameter.kind is parameter.VAR_KEYWORD:
            keyword_only.append("**kwargs={}")
        elif parameter.kind is parameter.KEYWORD_ONLY:
            keyword_only.append(text)
        elif parameter.kind is parameter.POSITIONAL_ONLY:
            positional.append(f"/{text}")
        else:
            positional.append(text)
    return [*positional, "*", *keyword_only]


def breaks(released, current):
    """The ways in which a call that suited the ``released`` entry fails, or means something else, with ``current``."""
    if current is None:
        return ["is gone"]
    if current["kind"] != released["kind"]:
        return [f"was a {released['kind']} and is a {current['kind']}"]
    faults = []
    for fact in ("bases", "switches", "repeatable"):
        faults += [f"lost {name} from its {fact}" for name in released.get(fact, ()) if name not in current[fact]]
    if "unpacks_to" in released and current.get("unpacks_to") != released["unpacks_to"]:
        faults.append(f"does not unpack to {released['unpacks_to']} values")
    if "parameters" in released:
        faults += _parameter_breaks(released["parameters"], current["parameters"])
    return faults


def _parameter_breaks(released, current):
    old_order, old_defaults = _parsed(released)
    new_order, new_defaults = _parsed(current)
    faults = []
    if new_order[: len(old_order)] != old_order:
        faults.append(f"took {old_order} by position and takes {new_order}")
    for name, default in old_defaults.items():
        if name not in new_defaults:
            faults.append(f"lost {name}")
        elif default and new_defaults[name] != default:
            faults.append(f"had {name}={default} and has {new_defaults[name] or 'no default'}")
    required = [name for name, default in new_defaults.items() if not default]
    return faults + [f"requires the new {name}" for name in required if name not in old_defaults]


def _parsed(texts):
    """The names that may be given by position, and each name's default, which is empty if it has none."""
    pairs = [text.partition("=")[::2] for text in texts]
    positional = [name for name, _ in pairs[: texts.index("*")]]
    return positional, {name: default for name, default in pairs if name != "*"}


def _class_entries(name, cls):
    bases = [
        base.__name__ for base in cls.__mro__[1:-1] if base.__name__ in gm.__all__ or base.__module__ == "builtins"
    ]
    entries = {name: {"kind": "class", "bases": bases}}
    if not issubclass(cls, BaseException):
        entries[name]["parameters"] = parameters(cls)
    if issubclass(cls, tuple):
        entries[name]["unpacks_to"] = len(cls._fields)
    for member in _member_names(cls):
        value = getattr(cls, member, None)
        if callable(value) and not inspect.isclass(value):
            entries[f"{name}.{member}"] = {"kind": "method", "parameters": parameters(value)}
        else:
            # A field may become a property, and the reverse.
            entries[f"{name}.{member}"] = {"kind": "attribute"}
    return entries


def _member_names(cls):
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("bayes_gm"):
            names |= {*vars(base), *inspect.get_annotations(base)}
    return sorted(name for name in names if not name.startswith("_") or name in _PROTOCOLS)


def _default_text(value):
    """A text that is the same for equal values, whatever their container, module or address."""
    if isinstance(value, tuple | list | np.ndarray):
        if len(value) > _LONGEST_LISTED:
            return f"{len(value)} values from {value[0]:g} to {value[-1]:g} with mean {np.mean(value):g}"
        return f"({', '.join(map(_default_text, value))})"
    if isinstance(value, bool) or value is None:
        return str(value)
    if isinstance(value, int | float | np.number):
        return f"{value:.12g}"
    if dataclasses.is_dataclass(value) and hasattr(value, "name"):
        return f"<{value.name}>"
    if callable(value):
        return f"<{value.__name__}>"
    return repr(str(value))
