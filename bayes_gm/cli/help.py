"""What ``--help`` calls the value of each option, in place of its Python type."""

from typing import Any

from typer.core import TyperCommand

_OPTIONS_BY_METAVAR = {
    "ADDRESS": "--scheduler",
    "DEGREES": "--azimuth",
    "FILE": "--config --fits --inventory --like --observed --scenarios --sites",
    "HZ": "--highest-hz --highpass --lowest-hz --lowpass",
    "KM": "--rjb --rrup",
    "M": "--magnitude",
    "M/S": "--apparent-velocity --vs30",
    "MODEL": "--coherence --model --prior",
    "N": "-n --chains --components --draws --folds --max-steps --order --records-per-event --seed --tfsrm-model "
    "--warmup --workers",
    "PATH": "--output",
    "RATIO": "--damping --taper --target-acceptance --tolerance",
    "SECONDS": "--dt --longest --record-dt --shortest",
    "SECONDS,...": "--periods",
    "UNIT": "--target-units --units",
}
_METAVARS = {option: metavar for metavar, options in _OPTIONS_BY_METAVAR.items() for option in options.split()}


class Command(TyperCommand):
    """A command whose values are called by their unit or kind, or else after their option, as in ``--link LINK``."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for parameter in self.params:
            flag = parameter.opts[0]
            parameter.metavar = parameter.metavar or _METAVARS.get(flag, flag.lstrip("-").upper())

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Typer's two lists, less the type that it writes after an argument even if that has a metavar."""
        arguments, options = [], []
        for parameter in self.get_params(ctx):
            entry = parameter.get_help_record(ctx)
            if entry and parameter.param_type_name == "argument":
                arguments.append((parameter.metavar, entry[1]))
            elif entry:
                options.append(entry)
        for title, entries in (("Arguments", arguments), ("Options", options)):
            if entries:
                with formatter.section(title):
                    formatter.write_dl(entries)
